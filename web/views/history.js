// Charts of what was stored, from a minute to years.

import {devicePath, download, request} from '../lib/api.js';
import {closeUp} from '../lib/buckets.js';
import {daemon, on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {dateTime, duration} from '../lib/format.js';
import {queryValue, setQuery, watchQuery} from '../lib/route.js';
import {every, latestOnly} from '../lib/tasks.js';
import {Chart} from '../parts/chart.js';
import {reported} from '../parts/dialog.js';
import {eventTable} from '../parts/event-table.js';
import {PANELS, historyQuery, isLong, linesOf} from '../parts/panels.js';
import {moveRange, rangePicker, rangeQuery, showSpan} from '../parts/range.js';
import {button, callout, card, empty, failure, form, textInput} from '../parts/widgets.js';

const STANDARD_RANGE = '-15m';
const SHORTEST_START_MS = 30_000;
const MOST_MARKERS = 200;
const MOST_LISTED = 20;
const MOST_DAMAGE = 3;
const REFRESH_MS = {least: 2000, most: 60_000};
const MOST_BUSY = 0.1; // the part of the time that refreshing may take

/** @type {(list: import('../parts/panels.js').List, signal: AbortSignal) => HTMLElement} */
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

/**
 * @type {(charts: Chart[], needsOne: (list: import('../parts/panels.js').List) => boolean,
 *         signal: AbortSignal) => void}
 */
function addPickers(charts, needsOne, signal) {
    PANELS.forEach(({list}, index) => {
        const {header} = charts[index];
        if (list && needsOne(list) && !header.querySelector('.picker'))
            header.append(memberPicker(list, signal));
    });
}

/** @type {(name: string, signal: AbortSignal) => Promise<[BucketedHistory, LogEvent[]]>} */
function fetchRange(name, signal) {
    const range = rangeQuery(STANDARD_RANGE);
    const query = {...range, ...historyQuery(daemon.devices.get(name)?.last_sample)};

    return Promise.all([
        request(devicePath(name, 'history'), {query, signal}),
        request('events', {query: {...range, device: name, limit: MOST_MARKERS}, signal}),
    ]);
}

/**
 * Until the user picks a range, a history that has only just begun is given the whole width.
 * @type {(history: BucketedHistory, times: number[]) => import('../parts/range.js').Span}
 */
function spanOf(history, [first]) {
    const [from, to] = [Date.parse(history.from), Date.parse(history.to)];
    return [queryValue('from') ? from : Math.min(first, to - SHORTEST_START_MS), to];
}

/** @type {(name: string) => Promise<void>} */
async function showAll(name) {
    const query = {from: 'first', to: 'last', channels: 'pack_v', points: 1};
    const {from, to} = await request(devicePath(name, 'history'), {query});
    showSpan([Date.parse(from), Date.parse(to)]);
}

/** @type {(signal: AbortSignal) => Chart[]} */
function makeCharts(signal) {
    const point = (/** @type {number | null} */ time) =>
        charts.forEach(chart => chart.setCursor(time));
    /** @type {Chart[]} */
    const charts = PANELS.map(panel => {
        const chart = new Chart(panel, signal, point);

        chart.element.classList.toggle('wide', Boolean(panel.list));
        chart.element.ondblclick = ({target}) => target instanceof HTMLDivElement &&
            moveRange(STANDARD_RANGE, -0.5, 0.5);
        return chart;
    });
    return charts;
}

/** @type {(history: BucketedHistory) => Child} */
function damageWarning({damage}) {
    const spans = damage.flatMap(({first, last}) =>
        first && last ? `${dateTime(first)} to ${dateTime(last)}` : []);
    const more = spans.length > MOST_DAMAGE ? ` and ${spans.length - MOST_DAMAGE} more spans` : '';

    return damage.length > 0 && callout('warning', 'The database is damaged',
        spans.length === damage.length
            ? `These charts may lack values from ${spans.slice(0, MOST_DAMAGE).join('; ')}${more}.`
            : 'These charts may lack values, or show them under the wrong name.');
}

/** @type {DeviceView} */
export function historyView(name, signal) {
    const charts = makeCharts(signal);
    const grid = h('div', 'charts', charts.map(chart => chart.element));
    const [above, below] = [h('div'), h('div', 'stack')];
    const nextRequest = latestOnly(signal);
    let refreshAt = Infinity;

    /** @type {(history: BucketedHistory, events: LogEvent[]) => void} */
    function show(history, events) {
        const device = daemon.devices.get(name);
        const {channels, ...rows} = closeUp(history, (device?.stale_after_s ?? 0) * 1000);
        const span = spanOf(history, rows.times);

        PANELS.forEach((panel, index) => charts[index].show({
            ...rows, span, events, firstColour: panel.list ? 0 : index,
            lines: linesOf(panel, channels, device?.last_sample),
            limits: panel.limits?.flatMap(limit => device?.limits[limit] ?? []),
            warningLevels: panel.limits?.flatMap(limit => device?.warning_limits[limit] ?? []),
        }));
        addPickers(charts, list => isLong(device?.last_sample, list, channels), signal);
        patch(above, damageWarning(history), rows.times.length === 0 && !history.damage.length &&
              empty('No samples in this range',
                    button('Show all there is', () => reported(showAll(name)))));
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
        const started = Date.now();
        let pause = REFRESH_MS.least;

        refreshAt = Infinity;
        try {
            const [history, events] = await fetchRange(name, mine);
            show(history, events);
            pause = Math.max(pause, Math.min(history.bucket_ms, REFRESH_MS.most),
                             (Date.now() - started) / MOST_BUSY);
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
             h('div', 'toolbar', rangePicker(STANDARD_RANGE, signal),
               button('CSV', save, {symbol: 'download'})),
             above, grid, below);
}
