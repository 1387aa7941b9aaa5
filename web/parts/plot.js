// What dygraphs is told to draw: lines with their bands, and limits and events behind them.

import {fixed, quantity} from '../lib/format.js';
import {themeColour} from '../lib/theme.js';

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {Buckets} buckets
 * @property {string} [colour] of the theme, in place of the palette's
 *
 * @typedef {object} Plot
 * @property {import('./range.js').Span} span
 * @property {number[]} times
 * @property {number} reachMs how far from its time a point still speaks for
 * @property {Line[]} lines
 * @property {string[]} [notes] on each of the times
 * @property {number[]} [limits]
 * @property {number[]} [warningLevels]
 * @property {LogEvent[]} [events]
 * @property {number} [firstColour] of the palette
 * @property {boolean} [dotted] for single measurements rather than a curve
 * @property {boolean} [whole] it has no finer detail, so dragging does not zoom
 * @property {string} [xUnit] the span and the times are amounts of this unit instead
 */

const PALETTE_SIZE = 8; // --line-0 and so on, in css/theme.css
const DASHES = [null, [7, 3], [2, 2]];
const MOST_TICKS = 8;
const MARKER = 5; // half the width of an event's marker, in pixels

// The legend writes style attributes, which the Content-Security-Policy forbids. Ours replaces it.
Dygraph.PLUGINS.splice(Dygraph.PLUGINS.indexOf(Dygraph.Plugins.Legend), 1);

/**
 * A line without a band.
 * @type {(label: string, values: (number | null)[], colour?: string) => Line}
 */
export const plainLine = (label, values, colour) =>
    ({label, colour, buckets: {min: values, mean: values, max: values}});

/**
 * Once the colours are used up, they come again with dashes.
 * @type {(plot: Plot, index: number) => {colour: string, dash: number}}
 */
export const lineStyle = ({firstColour = 0, lines}, index) => ({
    colour: lines[index].colour ?? `line-${(firstColour + index) % PALETTE_SIZE}`,
    dash: Math.floor(index / PALETTE_SIZE) % DASHES.length,
});

/**
 * A triangle for an alarm and a square for the rest, over the time that it lasted.
 * @type {(canvas: CanvasRenderingContext2D, graph: Dygraph, event: LogEvent) => void}
 */
function drawEvent(canvas, graph, event) {
    const area = graph.getArea();
    const start = graph.toDomXCoord(Date.parse(event.start));
    const end = event.end ? graph.toDomXCoord(Date.parse(event.end)) : area.x + area.w;

    canvas.fillStyle = themeColour(event.severity === 'info' ? 'muted' : event.severity);
    canvas.globalAlpha = 0.08;
    canvas.fillRect(start, area.y, end - start, area.h);
    canvas.globalAlpha = 0.35;
    canvas.fillRect(start - 0.5, area.y, 1, area.h);
    canvas.globalAlpha = 1;
    if (event.kind === 'alarm')
        canvas.fill(new Path2D(`M${start} ${area.y}l${MARKER} ${2 * MARKER}h${-2 * MARKER}z`));
    else
        canvas.fillRect(start - 0.7 * MARKER, area.y, 1.4 * MARKER, 1.4 * MARKER);
}

/** @type {(canvas: CanvasRenderingContext2D, graph: Dygraph, plot: Plot) => void} */
function drawBackground(canvas, graph, {events = [], limits = [], warningLevels = []}) {
    const area = graph.getArea();
    /** @type {(values: number[], colour: string, dashes: number[]) => void} */
    const drawLevels = (values, colour, dashes) => {
        canvas.strokeStyle = themeColour(colour);
        canvas.setLineDash(dashes);
        for (const value of values)
            canvas.stroke(new Path2D(`M${area.x} ${graph.toDomYCoord(value)}h${area.w}`));
    };

    canvas.save();
    for (const event of events)
        drawEvent(canvas, graph, event);
    drawLevels(limits, 'critical', [5, 4]);
    drawLevels(warningLevels, 'warning', [2, 3]);
    canvas.restore();
}

/**
 * At least ten steps of the last decimal, so that a flat line has an axis.
 * @type {(lines: Line[], decimals: number) => [number, number]}
 */
function valueRange(lines, decimals) {
    let [low, high] = [Infinity, -Infinity];
    for (const {buckets} of lines) {
        low = Math.min(low, ...buckets.min.map(value => value ?? Infinity));
        high = Math.max(high, ...buckets.max.map(value => value ?? -Infinity));
    }
    if (low > high)
        return [0, 1];

    const half = 0.58 * Math.max(high - low, 10 ** (1 - decimals));
    return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/** @type {(plot: Plot) => unknown[][]} */
export const plotRows = ({times, lines, xUnit}) => times.map((time, row) => [
    xUnit ? time : new Date(time),
    ...lines.map(({buckets: {min, mean, max}}) =>
        mean[row] == null ? null : [min[row], mean[row], max[row]]),
]);

/**
 * `only` is the label of the one line to show, or null for all.
 * @type {(plot: Plot, decimals: number, only: string | null) => object}
 */
export function plotOptions(plot, decimals, only) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const visible = plot.lines.filter(({label}) => !only || label === only);
    const [low, high] = valueRange(visible, decimals);
    const axisDecimals = Math.max(0, Math.ceil(-Math.log10((high - low) / MOST_TICKS)));
    const xLabel = (/** @type {number} */ x) => quantity(Number(x.toFixed(3)), plot.xUnit ?? null);

    return {
        labels: ['Time', ...plot.lines.map(({label}) => label)],
        series: Object.fromEntries(plot.lines.map(({label}, index) => {
            const {colour, dash} = lineStyle(plot, index);
            return [label, {color: themeColour(colour), strokePattern: DASHES[dash]}];
        })),
        visibility: plot.lines.map(line => visible.includes(line)),
        dateWindow: plot.span,
        customBars: true,
        fillAlpha: visible.length > 4 ? 0.06 : 0.22,
        strokeWidth: visible.length > 4 ? 1.2 : 1.7,
        drawPoints: plot.dotted ?? false,
        pointSize: plot.dotted ? 3 : 1.5,
        interactionModel: {},
        axisLabelFontSize: 0.8 * rem,
        axisLineColor: themeColour('border'),
        gridLineColor: themeColour('border'),
        gridLineWidth: 0.7,
        axes: {
            x: {
                pixelsPerLabel: 6 * rem,
                axisLabelWidth: 5 * rem,
                ...plot.xUnit && {axisLabelFormatter: xLabel},
            },
            y: {
                valueRange: [low, high],
                pixelsPerLabel: 1.8 * rem,
                axisLabelWidth: 3 * rem,
                axisLabelFormatter: (/** @type {number} */ value) => fixed(value, axisDecimals),
            },
        },
        underlayCallback: (/** @type {CanvasRenderingContext2D} */ canvas,
                           /** @type {unknown} */ _area, /** @type {Dygraph} */ graph) =>
            drawBackground(canvas, graph, plot),
    };
}
