// The last minutes of a few readings, as lines small enough for a tile.

import {apiError, devicePath, request} from '../lib/api.js';
import {closeUp} from '../lib/buckets.js';
import {daemon, on, redraw} from '../lib/daemon.js';
import {svg} from '../lib/dom.js';

const SPAN_MS = 5 * 60_000;
const STEP_MS = 2000;
const [WIDTH, HEIGHT] = [300, 40];

/** @typedef {{time: number, value: number}} Point */

/**
 * Splits the points where samples were missing.
 * @type {(points: Point[], gapMs: number) => Point[][]}
 */
function stretches(points, gapMs) {
    /** @type {Point[][]} */
    const result = [];
    points.forEach((point, index) => {
        if (index === 0 || point.time - points[index - 1].time > gapMs)
            result.push([]);
        result[result.length - 1].push(point);
    });
    return result;
}

/** @type {(points: Point[], gapMs: number, leastSpan: number) => SVGElement} */
function sparkline(points, gapMs, leastSpan) {
    const values = points.map(({value}) => value);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const span = Math.max(high - low, leastSpan);
    const [start, end] = [points[0]?.time, points[points.length - 1]?.time];
    const x = (/** @type {Point} */ {time}) =>
        (WIDTH * (time - start) / (end - start || 1)).toFixed(1);
    const y = (/** @type {Point} */ {value}) =>
        (HEIGHT * (0.45 - 0.75 * (value - (low + high) / 2) / span)).toFixed(1);

    return svg('svg', {'class': 'trend', 'viewBox': `0 0 ${WIDTH} ${HEIGHT}`,
                       'preserveAspectRatio': 'none', 'aria-hidden': 'true'},
        stretches(points, gapMs).map(stretch => {
            const line = `M${stretch.map(point => `${x(point)} ${y(point)}`).join('L')}`;
            return [svg('path', {class: 'area', d: `${line}V${HEIGHT}H${x(stretch[0])}z`}),
                    svg('path', {class: 'line', d: line})];
        }));
}

/**
 * Starts from the stored history and goes on with the stream. The result draws a reading's line,
 * over at least `leastSpan` of its unit so that noise does not look like news.
 *
 * @param {string} name
 * @param {string[]} readings
 * @param {AbortSignal} signal
 * @returns {(reading: string, leastSpan: number) => SVGElement}
 */
export function followTrends(name, readings, signal) {
    /** @type {Record<string, Point[]>} */
    const trends = Object.fromEntries(readings.map(reading => [reading, []]));
    const staleMs = () => (daemon.devices.get(name)?.stale_after_s ?? 0) * 1000;

    on('sample', signal, ({device}) => {
        const sample = device === name && daemon.devices.get(name)?.last_sample;
        if (!sample)
            return;

        const time = Date.parse(sample.time);
        for (const reading of readings) {
            const points = trends[reading].filter(point =>
                point.time > time - SPAN_MS && point.time <= time);
            if (sample[reading] != null && time - (points.at(-1)?.time ?? 0) > STEP_MS / 4)
                points.push({time, value: sample[reading]});
            trends[reading] = points;
        }
    });

    /** @param {BucketedHistory} history */
    function prepend(history) {
        const {times, channels} = closeUp(history, staleMs());
        for (const reading of readings) {
            const until = trends[reading][0]?.time ?? Infinity;
            trends[reading].unshift(...times.flatMap((time, row) => {
                const value = channels[reading]?.mean[row];
                return value == null || time >= until ? [] : {time, value};
            }));
        }
        redraw();
    }

    // Without history, the lines just start now.
    const query = {from: `-${SPAN_MS / 1000}s`, points: SPAN_MS / STEP_MS,
                   channels: readings.join()};
    request(devicePath(name, 'history'), {query, signal}).then(prepend, apiError);

    return (reading, leastSpan) => sparkline(trends[reading], staleMs() + 2 * STEP_MS, leastSpan);
}
