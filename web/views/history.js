// Charts of what was stored, from a minute to years.

import {devicePath, download, request} from '../lib/api.js';
import {closeUp} from '../lib/buckets.js';
import {daemon, on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {duration} from '../lib/format.js';
import {queryValue, setQuery, watchQuery} from '../lib/route.js';
import {every, latestOnly} from '../lib/tasks.js';
import {Chart} from '../parts/chart.js';
import {reported} from '../parts/dialog.js';
import {eventTable} from '../parts/event-table.js';
import {moveRange, rangePicker, rangeQuery} from '../parts/range.js';
import {button, card, empty, failure, form, textInput} from '../parts/widgets.js';

const STANDARD_RANGE = '-15m';
const POINTS = 600;
const MOST_LINES = 24; // of one list; past it, the extremes and the members asked for
const MOST_MARKERS = 200;
const MOST_LISTED = 20;
const REFRESH_MS = {least: 2000, most: 60_000};

/**
 * @typedef {object} Panel
 * @property {string} title
 * @property {string} unit
 * @property {number} decimals
 * @property {Record<string, string>} channels their labels by name
 * @property {string[]} [limits]
 * @property {{name: string, key: string, label: string, prefix: string, suffix: string}} [list]
 *     drawn in place of `channels` if it is short; `key` names the members asked for in the query
 */

/** @type {Panel[]} */
const PANELS = [
    {title: 'Cells', unit: 'V', decimals: 3, limits: ['cell_min_v', 'cell_max_v'],
     channels: {lowest_cell_v: 'Lowest', highest_cell_v: 'Highest'},
     list: {name: 'cells_v', key: 'cells', label: 'Cell', prefix: 'cell', suffix: '_v'}},
    {title: 'Current', unit: 'A', decimals: 2, channels: {current_a: 'Current'}},
    {title: 'State of charge', unit: '%', decimals: 1,
     channels: {soc_pct: 'Board', est_soc_pct: 'Host'}},
    {title: 'Cell spread', unit: 'mV', decimals: 1, channels: {cell_spread_mv: 'Spread'}},
    {title: 'Pack voltage', unit: 'V', decimals: 2, limits: ['pack_min_v', 'pack_max_v'],
     channels: {pack_v: 'Pack'}},
    {title: 'Temperatures', unit: '°C', decimals: 1, limits: ['temp_min_c', 'temp_max_c'],
     channels: {lowest_temp_c: 'Coolest', highest_temp_c: 'Warmest'},
     list: {name: 'temps_c', key: 'sensors', label: 'Sensor', prefix: 'temp', suffix: '_c'}},
];

/** @typedef {NonNullable<Panel['list']>} List */

/** @type {(device: Device | undefined, list: List) => number} */
const lengthOf = (device, list) => device?.last_sample?.[list.name]?.length ?? 0;

/**
 * The numbers in a text such as "3, 7-9".
 * @type {(list: List, most: number) => number[]}
 */
function membersAskedFor(list, most) {
    const ranges = [...(queryValue(list.key) ?? '').matchAll(/(\d+)(?:\s*-\s*(\d+))?/g)];
    return Array.from({length: most}, (_, index) => index + 1)
        .filter(n => ranges.some(([, first, last = first]) => n >= +first && n <= +last))
        .slice(0, MOST_LINES - 2);
}

/** @type {(device: Device | undefined) => string[]} */
const channelsToFetch = device => PANELS.flatMap(({channels, list}) => {
    if (!list)
        return Object.keys(channels);

    const length = lengthOf(device, list);
    return [...Object.keys(channels), ...length <= MOST_LINES ? [list.name]
        : membersAskedFor(list, length).map(number => list.prefix + number + list.suffix)];
});

/**
 * @type {(panel: Panel, fetched: Record<string, Buckets>, device: Device | undefined) =>
 *         import('../parts/plot.js').Line[]}
 */
function linesOf({channels, list}, fetched, device) {
    const own = Object.entries(channels).filter(([name]) => name in fetched)
        .map(([name, label]) => ({label, buckets: fetched[name]}));
    if (!list)
        return own;

    const members = Object.entries(fetched).flatMap(([name, buckets]) => {
        const [, number] = new RegExp(`^${list.prefix}(\\d+)${list.suffix}$`).exec(name) ?? [];
        return number ? {label: `${list.label} ${number}`, buckets} : [];
    });
    if (lengthOf(device, list) > MOST_LINES)
        return [...own, ...members];
    return members.length > 0 && members.length <= MOST_LINES ? members : own;
}

/** @type {(list: List, signal: AbortSignal) => HTMLElement} */
function memberPicker(list, signal) {
    const label = `Add ${list.key}`;
    const input = textInput({'placeholder': `${label}: 3, 7-9`, 'aria-label': label});
    const submit = () => setQuery({[list.key]: input.value.trim()});

    input.onchange = submit;
    watchQuery(signal, () => {
        input.value = queryValue(list.key) ?? '';
    });
    return form(submit, 'picker', input);
}

/** @type {(name: string, signal: AbortSignal) => Promise<[BucketedHistory, LogEvent[]]>} */
function fetchRange(name, signal) {
    const range = rangeQuery(STANDARD_RANGE);
    const channels = channelsToFetch(daemon.devices.get(name)).join();

    return Promise.all([
        request(devicePath(name, 'history'), {query: {...range, channels, points: POINTS}, signal}),
        request('events', {query: {...range, device: name, limit: MOST_MARKERS}, signal}),
    ]);
}

/** @type {(name: string, signal: AbortSignal) => Chart[]} */
function makeCharts(name, signal) {
    const point = (/** @type {number | null} */ time) =>
        charts.forEach(chart => chart.setCursor(time));
    /** @type {Chart[]} */
    const charts = PANELS.map(panel => {
        const chart = new Chart(panel, signal, point);

        chart.element.classList.toggle('wide', Boolean(panel.list));
        chart.element.ondblclick = ({target}) => target instanceof HTMLDivElement &&
            moveRange(STANDARD_RANGE, -0.5, 0.5);
        if (panel.list && lengthOf(daemon.devices.get(name), panel.list) > MOST_LINES)
            chart.header.append(memberPicker(panel.list, signal));
        return chart;
    });
    return charts;
}

/** @type {DeviceView} */
export function historyView(name, signal) {
    const charts = makeCharts(name, signal);
    const grid = h('div', 'charts', charts.map(chart => chart.element));
    const [above, below] = [h('div'), h('div', 'stack')];
    const nextRequest = latestOnly(signal);
    let refreshAt = Infinity;

    /** @type {(history: BucketedHistory, events: LogEvent[]) => void} */
    function show(history, events) {
        const device = daemon.devices.get(name);
        const {channels, ...rows} = closeUp(history, (device?.stale_after_s ?? 0) * 1000);
        /** @type {import('../parts/range.js').Span} */
        const span = [Date.parse(history.from), Date.parse(history.to)];

        PANELS.forEach((panel, index) => charts[index].show({
            ...rows, span, events,
            lines: linesOf(panel, channels, device),
            limits: panel.limits?.flatMap(limit => device?.limits[limit] ?? []),
        }));
        patch(above, rows.times.length === 0 &&
              empty('No samples in this range', 'Zoom out, or choose another range.'));
        patch(below,
            rows.times.length > 0 && h('p', 'note',
                `Lines are means over ${duration(Math.max(1, history.bucket_ms / 1000))}, and `,
                'bands reach from minimum to maximum. Drag to zoom in, double-click to zoom out.'),
            events.length > 0 && card('Events in this range',
                events.length > MOST_LISTED && h('p', 'note', `The latest ${MOST_LISTED}`),
                eventTable(events.slice(0, MOST_LISTED))));
    }

    async function load() {
        const mine = nextRequest();
        let pause = REFRESH_MS.least;

        refreshAt = Infinity;
        try {
            const [history, events] = await fetchRange(name, mine);
            show(history, events);
            pause = Math.max(pause, Math.min(history.bucket_ms, REFRESH_MS.most));
        } catch (error) {
            if (mine.aborted)
                return;
            patch(above, failure(error));
            if (grid.ariaBusy) // what is drawn belongs to another range
                charts.forEach(chart => chart.hide());
        }
        grid.ariaBusy = null;
        refreshAt = rangeQuery(STANDARD_RANGE).to === 'now' ? Date.now() + pause : Infinity;
    }

    watchQuery(signal, () => {
        grid.ariaBusy = 'true';
        load();
    });
    on('connected', signal, load);
    on('event', signal, (/** @type {LogEvent} */ {device}) => {
        if (device === name)
            refreshAt = 0;
    });
    every(500, signal, () => {
        if (Date.now() >= refreshAt && !document.hidden && !charts.some(chart => chart.isDragged))
            load();
    });

    const save = () => reported(download(devicePath(name, 'export'),
                                         {...rangeQuery(STANDARD_RANGE), format: 'csv'},
                                         `${name}-history.csv`));
    return h('div', 'stack',
             h('div', 'toolbar spread', rangePicker(STANDARD_RANGE, signal),
               button('CSV', save, {symbol: 'download'})),
             above, grid, below);
}
