// A device as it is now.

import {daemon, isLive, redraw, watchDevice} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {UNKNOWN, counted, duration, fitting, fixed, quantity, shortTime} from '../lib/format.js';
import {watchQuery} from '../lib/route.js';
import {boardCard} from '../parts/board.js';
import {cellsCard} from '../parts/cells.js';
import {chargeGauge, flow} from '../parts/charge.js';
import {followToday} from '../parts/energy.js';
import {packsCard} from '../parts/packs.js';
import {problemCallouts} from '../parts/problems.js';
import {hasFewProbes, temperaturesCard} from '../parts/temperatures.js';
import {followTrends} from '../parts/trend.js';
import {card, empty, facts, tile} from '../parts/widgets.js';

const CARD_PADDING = 2.2; // rem, both sides

/** @type {(low: Value, high: Value, unit: string, decimals: number) => string} */
const between = (low, high, unit, decimals) => fixed(low, decimals) === fixed(high, decimals)
    ? '' : `${fixed(low, decimals)} to ${quantity(high, unit, decimals)}`;

/**
 * @type {{reading: string, label: string, unit: string, decimals: number, leastSpan: number,
 *         note?: (sample: Sample) => Child}[]}
 */
const TILES = [
    {reading: 'pack_v', label: 'Voltage', unit: 'V', decimals: 2, leastSpan: 0.2,
     note: ({cells_v: cells}) => cells && counted(cells.length, 'cell')},
    {reading: 'current_a', label: 'Current', unit: 'A', decimals: 2, leastSpan: 1,
     note: ({current_a: amps}) => amps ? `${amps > 0 ? 'into' : 'out of'} the battery` : ''},
    {reading: 'power_w', label: 'Power', unit: 'W', decimals: 1, leastSpan: 20},
    {reading: 'cell_spread_mv', label: 'Cell spread', unit: 'mV', decimals: 0, leastSpan: 10,
     note: sample => between(sample.lowest_cell_v, sample.highest_cell_v, 'V', 3)},
    {reading: 'highest_temp_c', label: 'Temperature', unit: '°C', decimals: 1, leastSpan: 2,
     note: sample => between(sample.lowest_temp_c, sample.highest_temp_c, '°C', 1)},
];

/** What the top of the view has shown already. */
const SHOWN = new Set([
    ...TILES.map(({reading}) => reading), 'soc_pct', 'soh_pct', 'est_soc_pct', 'est_soh_pct',
    'est_soc_sigma_pct', 'lowest_cell_v', 'highest_cell_v', 'lowest_temp_c', 'cells_v', 'temps_c',
]);

/** @type {(device: Device, sample: Sample) => Child} */
function chargeCard(device, sample) {
    if (!('soc_pct' in sample || 'est_soc_pct' in sample || 'current_a' in sample))
        return null;

    const sigma = sample.est_soc_sigma_pct;
    /** @type {[string, Value, string][]} */
    const figures = [
        ['SOH', sample.soh_pct, ''],
        ['Host SOC', sample.est_soc_pct, sigma == null ? '' : ` ±${fixed(sigma, 1)}`],
        ['Host SOH', sample.est_soh_pct, ''],
    ];
    const list = facts(figures.filter(([, value]) => value !== undefined).map(
        ([label, value, margin]) =>
            [label, value == null ? UNKNOWN : `${fixed(value, 1)}${margin}\u00a0%`]));

    return h('div', {'class': 'card charge', 'data-key': 'charge'},
             chargeGauge(device), h('div', '', flow(device), list));
}

/** @type {(value: Value | boolean, unit: string | null) => string} */
function readingText(value, unit) {
    if (typeof value === 'boolean')
        return value ? 'Yes' : 'No';
    return unit === 's' ? duration(value) : quantity(value, unit);
}

/**
 * Whatever else the board reports.
 * @type {(sample: Sample) => Child}
 */
function otherReadings(sample) {
    const remaining = (/** @type {Term[]} */ terms) =>
        terms.filter(({name}) => name in sample && !SHOWN.has(name));
    const readings = remaining(daemon.vocabulary.readings);

    return [
        readings.length > 0 && card('Readings', null, facts(readings.map(({name, label, unit}) =>
            [label, readingText(sample[name], unit)]))),
        remaining(daemon.vocabulary.lists).map(({name, label, unit}) => card(label, null,
            h('ol', 'numbered', sample[name].map((/** @type {Value} */ value) =>
                h('li', '', quantity(value, unit, unit === '%' ? 0 : undefined)))))),
    ];
}

/**
 * The room inside a card of the view, in rem.
 * @type {(view: HTMLElement) => number}
 */
function cardWidth(view) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    return view.clientWidth / rem - CARD_PADDING;
}

/** @type {DeviceView} */
export function liveView(name, signal) {
    const problems = h('div', 'stack tight');
    const values = h('div', 'stack');
    const view = h('div', 'stack', problems, values);
    const trend = followTrends(name, TILES.map(({reading}) => reading), signal);
    const today = followToday(name, signal);
    let drawn = '';
    const board = boardCard(() => {
        drawn = '';
        redraw();
    });

    /** @type {(device: Device) => void} */
    const draw = device => {
        const sample = device.last_sample;

        patch(problems, problemCallouts(device));
        values.classList.toggle('old', !isLive(device));
        if (!sample) {
            patch(values, !device.paused && empty('Nothing has been heard from this device',
                      'Diagnostics shows whether anything arrives on its link.'),
                  packsCard(device));
            return;
        }

        // Hundreds of values are not worth drawing anew for each sample of another device.
        const occasion = [sample.time, isLive(device), location.hash,
                          Math.floor(Date.now() / 1000)].join();
        if (occasion === drawn)
            return;
        drawn = occasion;

        const tiles = TILES.filter(({reading}) => reading in sample).map(each => {
            const value = sample[each.reading];
            return tile(each.label, fixed(value, fitting(value, each.decimals)), each.unit,
                        each.note?.(sample), trend(each.reading, each.leastSpan));
        });
        const temperatures = temperaturesCard(device, sample, cardWidth(view));

        patch(values,
            !isLive(device) && h('p', 'old-note',
                `Not live. These are the last values, from ${shortTime(sample.time)}.`),
            h('div', 'summary', chargeCard(device, sample), tiles, today()),
            packsCard(device),
            cellsCard(device, sample, cardWidth(view)),
            !hasFewProbes(sample) && temperatures,
            h('div', 'columns', hasFewProbes(sample) && temperatures, otherReadings(sample),
              board(device)));
    };

    watchQuery(signal, redraw);
    // The view has no width until the caller has put it on the page.
    queueMicrotask(() => watchDevice(name, signal, draw));
    return view;
}
