// The span of time that a view shows. It is the query's `from` and `to`, as the API spells them.

import {now} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {dateTime} from '../lib/format.js';
import {queryValue, setQuery, watchQuery} from '../lib/route.js';
import {openDialog} from './dialog.js';
import {button, callout, field, form, iconButton, segments} from './widgets.js';

/** @typedef {[from: number, to: number]} Span */

const SHORTEST_MS = 5000;

/** @type {Record<string, number>} */
const UNIT_S = {s: 1, m: 60, min: 60, h: 3600, d: 86400, w: 604800, y: 31557600};

/** @type {[string, string][]} */
const PRESETS = [
    ['-1m', '1 min'], ['-15m', '15 min'], ['-1h', '1 h'], ['-6h', '6 h'], ['-24h', '24 h'],
    ['-7d', '7 d'], ['-30d', '30 d'], ['-1y', '1 y'], ['-5y', '5 y'],
];

/** @type {(standard: string) => {from: string, to: string}} */
export const rangeQuery = standard =>
    ({from: queryValue('from') ?? standard, to: queryValue('to') ?? 'now'});

/**
 * What cannot be read is now; the daemon says what is wrong with it.
 * @type {(text: string) => number}
 */
function timeOf(text) {
    const [, count, unit] = /^-([\d.]+)([a-z]+)$/.exec(text) ?? [];
    return (count ? now() - Number(count) * UNIT_S[unit] * 1000 : Date.parse(text)) || now();
}

/** @type {(time: number) => string} */
const spelled = time => new Date(time).toISOString().replace('.000', '');

/**
 * A span that reaches the present goes on following it.
 * @type {(span: Span) => void}
 */
export function showSpan([from, to]) {
    const length = Math.max(to - from, SHORTEST_MS);

    if (to >= now() - length / 100)
        setQuery({from: `-${Math.round(Math.min(length, now()) / 1000)}s`, to: null});
    else
        setQuery({from: spelled(Math.max(0, from)), to: spelled(Math.max(0, from) + length)});
}

/** @type {(span: Span) => void} */
function askForSpan(span) {
    const [from, to] = span.map(time =>
        h('input', {type: 'datetime-local', step: 1, required: true, value: dateTime(time)}));
    const problem = h('div', {role: 'alert'});

    const submit = () => {
        const [start, end] = [from, to].map(input => new Date(input.value).getTime());
        if (start < end) {
            setQuery({from: spelled(start), to: spelled(end)});
            dialog.close();
        } else {
            problem.replaceChildren(callout('critical', 'The end has to come after the start.'));
        }
    };
    const dialog = openDialog('Time range', form(submit, 'stack',
        field('From', from), field('To', to), problem,
        h('footer', '', button('Cancel', () => dialog.close()),
          h('button', 'button primary', 'Show'))));
}

/**
 * Moves each end by a part of the span's length.
 * @type {(standard: string, fromBy: number, toBy: number) => void}
 */
export function moveRange(standard, fromBy, toBy) {
    const [from, to] = Object.values(rangeQuery(standard)).map(timeOf);
    showSpan([from + (to - from) * fromBy, to + (to - from) * toBy]);
}

/**
 * `standard` is the view's own `from`.
 * @type {(standard: string, signal: AbortSignal) => Child}
 */
export function rangePicker(standard, signal) {
    const picker = h('div', 'range');

    watchQuery(signal, () => {
        const {from, to} = rangeQuery(standard);
        const following = to === 'now';

        patch(picker,
            segments('Time range', PRESETS, following ? from : null,
                     preset => setQuery({from: preset, to: null})),
            h('div', 'joined',
              iconButton('Earlier', 'left', () => moveRange(standard, -0.5, -0.5)),
              iconButton('Zoom out', 'minus', () => moveRange(standard, -0.5, 0.5)),
              iconButton('Zoom in', 'plus', () => following ? moveRange(standard, 0.5, 0)
                                                           : moveRange(standard, 0.25, -0.25)),
              iconButton('Later', 'right', () => moveRange(standard, 0.5, 0.5))),
            button(following ? 'Range…' : `${dateTime(timeOf(from))} to ${dateTime(timeOf(to))}`,
                   () => askForSpan([timeOf(from), timeOf(to)]), {symbol: 'stale'}));
    });
    return picker;
}
