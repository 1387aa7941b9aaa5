// Which charts the history has, what to fetch for them, and which lines each draws.

import {SENSOR_CHANNELS} from '../lib/old-summaries.js';
import {queryValue} from '../lib/route.js';

const MOST_LINES = 24; // of one list; past it, the extremes and the members asked for
const MOST_POINTS = 600;
const MOST_BUCKETS = 50_000; // of all channels together

/**
 * @typedef {object} List
 * @property {string} name
 * @property {string} key of the query, which holds the members asked for
 * @property {string} label
 * @property {(number: number) => string} channel
 *
 * @typedef {object} Panel
 * @property {string} title
 * @property {string} unit
 * @property {number} decimals
 * @property {Record<string, string>} channels their labels by name
 * @property {string[]} [limits]
 * @property {List} [list] drawn in place of `channels` if it is short
 */

/** @type {List} */
const CELLS = {name: 'cells_v', key: 'cells', label: 'Cell', channel: n => `cell${n}_v`};
/** @type {List} */
const SENSORS = {name: 'temps_c', key: 'sensors', label: 'Sensor', channel: n => `temp${n}_c`};

/** @type {Panel[]} */
export const PANELS = [
    {title: 'Cells', unit: 'V', decimals: 3, limits: ['cell_min_v', 'cell_max_v'], list: CELLS,
     channels: {lowest_cell_v: 'Lowest', highest_cell_v: 'Highest'}},
    {title: 'Current', unit: 'A', decimals: 2, channels: {current_a: 'Current'}},
    {title: 'State of charge', unit: '%', decimals: 1,
     channels: {soc_pct: 'Board', est_soc_pct: 'Host'}},
    {title: 'Cell spread', unit: 'mV', decimals: 1, channels: {cell_spread_mv: 'Spread'}},
    {title: 'Pack voltage', unit: 'V', decimals: 2, limits: ['pack_min_v', 'pack_max_v'],
     channels: {pack_v: 'Pack'}},
    {title: 'Temperatures', unit: '°C', decimals: 1, limits: ['temp_min_c', 'temp_max_c'],
     list: SENSORS, channels: {lowest_temp_c: 'Coolest', highest_temp_c: 'Warmest'}},
];

/** @type {(sample: Sample | null | undefined, list: List) => number} */
const lengthOf = (sample, list) => sample?.[list.name]?.length ?? 0;

/**
 * Of a device without a sample, only its history tells.
 * @type {(sample: Sample | null | undefined, list: List, fetched?: object) => boolean}
 */
export const isLong = (sample, list, fetched = {}) =>
    lengthOf(sample, list) > MOST_LINES || list.channel(MOST_LINES + 1) in fetched;

/** @type {(count: number) => number[]} */
const upTo = count => Array.from({length: count}, (_, index) => index + 1);

/**
 * The numbers in a text such as "3, 7-9".
 * @type {(list: List, length: number) => number[]}
 */
function membersAskedFor(list, length) {
    const ranges = [...(queryValue(list.key) ?? '').matchAll(/(\d+)(?:\s*-\s*(\d+))?/g)];
    return upTo(length)
        .filter(n => ranges.some(([, first, last = first]) => n >= +first && n <= +last))
        .slice(0, MOST_LINES - 2);
}

/**
 * Every sensor is fetched, since old summaries lack the extremes of the temperatures.
 * @type {(sample: Sample | null | undefined) => Query}
 */
export function historyQuery(sample) {
    const cells = isLong(sample, CELLS)
        ? membersAskedFor(CELLS, lengthOf(sample, CELLS)).map(CELLS.channel) : [CELLS.name];
    const own = PANELS.flatMap(({channels}) => Object.keys(channels));

    return {
        channels: [...own, ...cells, ...SENSOR_CHANNELS].join(),
        points: Math.min(MOST_POINTS, Math.floor(MOST_BUCKETS / lengthOf(sample, SENSORS))),
    };
}

/**
 * @type {(panel: Panel, fetched: Record<string, Buckets>, sample: Sample | null | undefined) =>
 *         import('./plot.js').Line[]}
 */
export function linesOf({channels, list}, fetched, sample) {
    const own = Object.entries(channels).filter(([name]) => name in fetched)
        .map(([name, label]) => ({label, buckets: fetched[name]}));
    if (!list)
        return own;

    const length = Math.max(lengthOf(sample, list), Object.keys(fetched).length);
    const lines = (/** @type {number[]} */ numbers) => numbers
        .map(number => ({label: `${list.label} ${number}`, buckets: fetched[list.channel(number)]}))
        .filter(({buckets}) => buckets);
    const members = lines(upTo(length));

    if (isLong(sample, list, fetched))
        return [...own, ...lines(membersAskedFor(list, length))];
    return members.length > 0 ? members : own;
}
