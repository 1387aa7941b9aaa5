// A chart over time, with a cursor, a legend that gives the values under it, and drag to zoom.

import {classes, h, patch} from '../lib/dom.js';
import {UNKNOWN, dateTime, fixed, quantity} from '../lib/format.js';
import {lineStyle, plotOptions, plotRows} from './plot.js';
import {showSpan} from './range.js';

/** @typedef {import('./plot.js').Plot} Plot */

const LEAST_DRAG_PX = 8;
const EVENT_REACH_PX = 6;
const KEY_STEPS = 100; // presses of an arrow key from one end to the other

export class Chart {
    /** @type {Dygraph | null} */
    #graph = null;
    /** @type {Plot | null} */
    #plot = null;
    /**
     * The time under the cursor.
     * @type {number | null}
     */
    #cursor = null;
    /**
     * Where a drag began, in pixels.
     * @type {number | null}
     */
    #dragFrom = null;
    /**
     * The line that is shown alone.
     * @type {string | null}
     */
    #only = null;

    #canvas = h('div', 'canvas');
    #marker = h('div', {class: 'cursor', hidden: true});
    #readout = h('p', 'note readout');
    #legend = h('div', 'lines');

    /**
     * @param {{title: string, unit: string, decimals: number}} quantityShown
     * @param {AbortSignal} signal
     * @param {(time: number | null) => void} [point] moves the cursor, here and in sibling charts
     */
    constructor({title, unit, decimals}, signal, point = time => this.setCursor(time)) {
        this.unit = unit;
        this.decimals = decimals;
        this.point = point;
        this.header = h('header', '', h('h2', '', title, h('span', 'note', ` ${unit}`)),
                        this.#readout);
        this.element = h('section', {class: 'card chart', hidden: true}, this.header,
                         h('div', 'plot', this.#canvas, this.#marker, this.#surface(title)),
                         this.#legend);

        const resized = new ResizeObserver(() => this.#graph?.resize());
        resized.observe(this.#canvas);
        addEventListener('themechange', () => this.#draw(), {signal});
        signal.addEventListener('abort', () => {
            resized.disconnect();
            this.#graph?.destroy();
        });
    }

    get isDragged() {
        return this.#dragFrom !== null;
    }

    hide() {
        this.element.hidden = true;
        this.#plot = null;
    }

    /**
     * A plot without lines hides the chart.
     * @param {Plot} plot
     */
    show(plot) {
        if (plot.lines.length === 0 || plot.times.length === 0) {
            this.hide();
            return;
        }

        this.element.hidden = false;
        this.#plot = plot;
        if (!plot.lines.some(({label}) => label === this.#only))
            this.#only = null;
        this.#draw();
    }

    /** @param {number | null} time */
    setCursor(time) {
        const [graph, plot] = [this.#graph, this.#plot];
        if (!graph || !plot)
            return;

        this.#cursor = time;
        const x = graph.toDomXCoord(time ?? 0);
        this.#marker.hidden = time === null;
        this.#marker.style.left = `${Math.min(x, this.#dragFrom ?? x)}px`;
        this.#marker.style.width = `${Math.abs(x - (this.#dragFrom ?? x))}px`;

        const near = (plot.events ?? []).filter(({start}) =>
            Math.abs(graph.toDomXCoord(Date.parse(start)) - x) <= EVENT_REACH_PX);
        patch(this.#readout, time !== null && (plot.notes?.[rowAt(plot, time)] ??
              [dateTime(time), ...near.map(({message}) => message)].join(' · ')));
        patch(this.#legend, plot.lines.map((line, index) => this.#entry(line, index, plot)));
    }

    #draw() {
        const plot = this.#plot;
        if (!plot)
            return;

        const options = plotOptions(plot, this.decimals, this.#only);
        if (this.#graph)
            this.#graph.updateOptions({...options, file: plotRows(plot)});
        else
            this.#graph = new Dygraph(this.#canvas, plotRows(plot), options);
        this.setCursor(this.#cursor);
    }

    /**
     * A line's key and its value under the cursor; without a cursor, its extremes.
     * @type {(line: Plot['lines'][0], index: number, plot: Plot) => HTMLElement}
     */
    #entry({label, buckets}, index, plot) {
        const {colour, dash} = lineStyle(plot, index);
        const isolate = () => {
            this.#only = this.#only === label ? null : label;
            this.#draw();
        };
        const known = (/** @type {Value[]} */ values) => values.flatMap(value => value ?? []);
        const [low, high] = [Math.min(...known(buckets.min)), Math.max(...known(buckets.max))];
        const extremes = plot.lines.length <= 4 && low <= high &&
            `${fixed(low, this.decimals)} to ${quantity(high, this.unit, this.decimals)}`;
        const value = this.#cursor === null ? extremes
            : quantity(buckets.mean[rowAt(plot, this.#cursor)], this.unit, this.decimals);

        return h('button', {'type': 'button', 'title': 'Show this line alone', 'onclick': isolate,
                            'class': classes(this.#only && this.#only !== label && 'hidden'),
                            'aria-pressed': String(this.#only === label)},
                 h('i', {'class': `dash-${dash}`, '--colour': `var(--${colour})`}),
                 label, h('b', {title: value === UNKNOWN && 'No data'}, value));
    }

    /**
     * The layer that takes the mouse, the finger and the keys.
     * @param {string} title
     */
    #surface(title) {
        const surface = h('div', {
            'class': 'surface', 'tabindex': 0, 'role': 'img',
            'aria-label': `Chart of ${title}. The arrow keys move a cursor.`,
        });
        const timeAt = (/** @type {number} */ x) => this.#within(this.#graph?.toDataXCoord(x) ?? 0);
        const leave = () => {
            this.#dragFrom = null;
            this.point(null);
        };

        surface.onpointerdown = event => {
            if (event.button !== 0)
                return;
            surface.setPointerCapture(event.pointerId);
            this.#dragFrom = this.#plot?.whole ? null : event.offsetX;
            this.point(timeAt(event.offsetX));
        };
        surface.onpointermove = event => this.point(timeAt(event.offsetX));
        surface.onpointerup = ({offsetX: to}) => {
            const from = this.#dragFrom ?? to;
            this.#dragFrom = null;
            if (Math.abs(to - from) >= LEAST_DRAG_PX) {
                showSpan([timeAt(Math.min(from, to)), timeAt(Math.max(from, to))]);
                leave();
            }
        };
        surface.onpointerleave = event => event.pointerType !== 'touch' && leave();
        surface.onpointercancel = surface.onblur = leave;
        surface.onkeydown = event => this.#step(event);
        return surface;
    }

    /** @param {number} time */
    #within(time) {
        const [from, to] = this.#plot?.span ?? [time, time];
        return Math.max(from, Math.min(to, this.#plot?.xUnit ? time : Math.round(time)));
    }

    /** @param {KeyboardEvent} event */
    #step(event) {
        const direction = {ArrowLeft: -1, ArrowRight: 1}[event.key];
        if (!direction || !this.#plot || event.altKey)
            return;

        const {span: [from, to], times} = this.#plot;
        const start = this.#cursor ?? times[times.length - 1];
        event.preventDefault();
        this.point(this.#within(start + direction * (to - from) / KEY_STEPS));
    }
}

/**
 * The row that speaks for a time, or -1 in a gap.
 * @type {(plot: Plot, time: number) => number}
 */
function rowAt({times, reachMs}, time) {
    const distances = times.map(each => Math.abs(each - time));
    const least = Math.min(...distances);
    return least <= reachMs ? distances.indexOf(least) : -1;
}
