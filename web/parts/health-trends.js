// How the pack's capacity, and each cell's figures, have gone over the months.

import {h} from '../lib/dom.js';
import {UNKNOWN, date, fixed, quantity} from '../lib/format.js';
import {queryValue, watchQuery} from '../lib/route.js';
import {Chart} from './chart.js';
import {plainLine} from './plot.js';
import {tile} from './widgets.js';

/** @typedef {import('./plot.js').Plot} Plot */

const DAY_MS = 86_400_000;
const WORN = 0.8; // of the capacity when new
const MOST_LINES = 4; // the other cells are drawn as one band

/** @type {{key: keyof CellHealth['trend'], title: string, unit: string, decimals: number}[]} */
const TRENDS = [
    {key: 'capacity_pct', title: 'Capacity against the typical cell', unit: '%', decimals: 1},
    {key: 'resistance_mohm', title: 'Resistance', unit: 'mΩ', decimals: 2},
    {key: 'charge_pct', title: 'Charge against the typical cell', unit: '%', decimals: 1},
];

/** @type {(health: PackHealth) => number} */
const ahDecimals = ({capacity_ah: ah}) => (ah ?? Infinity) < 20 ? 2 : 1;

/** @type {(time: string) => string} */
const month = time => date(time).slice(0, -3);

/** @type {(health: PackHealth) => HTMLElement} */
function wornTile(health) {
    const {new_ah: newAh, reaches_80_pct: time, reaches_80_pct_earliest: earliest,
           reaches_80_pct_latest: latest} = health.capacity_trend;
    const label = `Down to 80 % of ${quantity(newAh, 'Ah', ahDecimals(health))}`;
    const share = (health.capacity_ah ?? NaN) / (newAh ?? NaN);

    if (share <= WORN)
        return tile(label, 'Already', '', `it is at ${quantity(100 * share, '%', 0)}`);
    if (!time || !earliest)
        return tile(label, UNKNOWN, '', 'no clear fall shows');
    return tile(label, month(time), '', latest ? `between ${month(earliest)} and ${month(latest)}`
                                               : `${month(earliest)} at the earliest`);
}

/** @type {(health: PackHealth) => Child} */
function capacityTiles(health) {
    const {capacity_ah: ah, capacity_sigma_ah: sigma, capacity_trend: trend} = health;
    const amount = (/** @type {Value} */ value) => fixed(value, ahDecimals(health));
    const latest = trend.tests.at(-1);
    const delivered = tile('Delivers from full to empty', amount(ah), 'Ah', ah == null
        ? 'needs a full charge and a deep discharge'
        : [`±${amount(sigma)} Ah`, latest && `, measured on ${date(latest.time)}`]);

    return h('div', 'tiles', delivered, ah != null && latest && [
        tile('Change in a year', amount(trend.ah_per_year), 'Ah', trend.ah_per_year == null
            ? 'needs deep discharges some months apart' : `±${amount(trend.sigma_ah_per_year)} Ah`),
        wornTile(health),
    ]);
}

/** @type {(times: number[], lines: Plot['lines']) => Plot} */
function overMonths(times, lines) {
    const margin = Math.max((times[times.length - 1] - times[0]) / 40, DAY_MS / 4);

    return {times, lines, span: [times[0] - margin, times[times.length - 1] + margin],
            reachMs: Infinity, whole: true, notes: times.map(date)};
}

/** @type {(trend: CapacityTrend) => Plot} */
function capacityPlot({tests, new_ah: newAh}) {
    const shifted = (/** @type {number} */ sigmas) =>
        tests.map(test => test.capacity_ah + sigmas * test.sigma_ah);
    const line = {label: 'Measured, within one sigma',
                  buckets: {min: shifted(-1), mean: shifted(0), max: shifted(1)}};

    return {...overMonths(tests.map(({time}) => Date.parse(time)), tests.length > 1 ? [line] : []),
            dotted: tests.length < 60, limits: newAh == null ? [] : [WORN * newAh]};
}

/**
 * From the lowest of some cells to the highest, around their median.
 * @type {(label: string, trends: (number | null)[][]) => Plot['lines'][0]}
 */
function band(label, trends) {
    const periods = trends[0].map((_, period) =>
        trends.flatMap(trend => trend[period] ?? []).sort((a, b) => a - b));
    const at = (/** @type {number} */ share) =>
        periods.map(values => values[Math.round(share * (values.length - 1))] ?? null);

    return {label, colour: 'line-7', buckets: {min: at(0), mean: at(0.5), max: at(1)}};
}

/**
 * The cell that the user has chosen and those with findings have lines of their own.
 * @type {(health: PackHealth, key: keyof CellHealth['trend']) => Plot}
 */
function cellsPlot({cells, findings, trend_times: times}, key) {
    const chosen = [...findings.slice(0, MOST_LINES - 1).map(({cell}) => cell),
                    Number(queryValue('cell'))];
    const own = cells.filter(({cell}) => cells.length <= MOST_LINES || chosen.includes(cell));
    const others = cells.filter(cell => !own.includes(cell));
    const lines = own.map(({cell, trend}) => plainLine(`Cell ${cell}`, trend[key]));
    const known = times.filter((_, period) => cells.some(({trend}) => trend[key][period] != null));

    if (others.length > 0)
        lines.push(band(own.length > 0 ? 'Other cells' : 'All cells',
                        others.map(({trend}) => trend[key])));
    return {...overMonths(times.map(time => Date.parse(time)), known.length > 1 ? lines : []),
            dotted: known.length < times.length, firstColour: others.length > 0 ? 1 : 0};
}

/**
 * Adds itself to `parent`, since a chart needs to know its size.
 * @type {(parent: HTMLElement, health: PackHealth, signal: AbortSignal) => void}
 */
export function appendTrends(parent, health, signal) {
    const capacity = new Chart(
        {title: 'Capacity of the pack', unit: 'Ah', decimals: ahDecimals(health)}, signal);
    const charts = TRENDS.map(trend => new Chart(trend, signal));

    parent.append(h('div', 'stack', capacityTiles(health),
                    h('div', 'charts', [capacity, ...charts].map(chart => chart.element))));
    capacity.show(capacityPlot(health.capacity_trend));
    watchQuery(signal, () =>
        charts.forEach((chart, index) => chart.show(cellsPlot(health, TRENDS[index].key))));
}
