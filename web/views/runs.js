// History cut into charge, discharge and rest, and the capacity over time.

import {devicePath, download, request} from '../lib/api.js';
import {on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {dateTime, duration, fitting, fixed, quantity} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {deviceLink, queryValue, setQuery, watchQuery} from '../lib/route.js';
import {latestOnly} from '../lib/tasks.js';
import {Chart} from '../parts/chart.js';
import {reported} from '../parts/dialog.js';
import {plainLine} from '../parts/plot.js';
import {rangePicker, rangeQuery} from '../parts/range.js';
import {button, callout, card, empty, failure, field, form, table, textInput, tile}
    from '../parts/widgets.js';

const STANDARD_RANGE = '-7d';
const MOST_LISTED = 200;

const KINDS = /** @type {const} */ ({
    charge: {text: 'Charge', symbol: 'bolt', tone: 'ok'},
    discharge: {text: 'Discharge', symbol: 'down', tone: 'info'},
    rest: {text: 'Rest', symbol: 'rest', tone: ''},
    gap: {text: 'No data', symbol: 'offline', tone: 'warning'},
});

/** The report's options that people have to supply: a key, a label and an example. */
const OPTIONS = [
    ['min_run', 'Shortest run', 'automatic'],
    ['bleed_a', 'Bleed current, A', 'unknown'],
    ['capacity_ah', 'Rated capacity, Ah', 'automatic'],
];

/** @type {[key: string, title: string, decimals: number][]} */
const FIGURES = [
    ['mean_current_a', 'Mean A', 2],
    ['mean_v', 'Mean V', 2],
    ['ah', 'Ah', 3],
    ['wh', 'Wh', 1],
    ['start_soc_pct', 'SOC from', 0],
    ['end_soc_pct', 'SOC to', 0],
    ['max_temp_c', 'Max °C', 1],
    ['sigma_mv', 'Final σ, mV', 1],
    ['bled_wh', 'Bled Wh', 2],
    ['energy_efficiency_pct', 'Efficiency %', 1],
];

/** @returns {Query} */
const reportQuery = () => ({
    ...rangeQuery(STANDARD_RANGE),
    ...Object.fromEntries(OPTIONS.map(([key]) => [key, queryValue(key)])),
});

/** @type {(value: Value, decimals: number) => string} */
const figure = (value, decimals) => fixed(value, fitting(value, decimals));

/** @type {(totals: RunReport['totals']) => HTMLElement} */
const summary = totals => h('div', 'tiles',
    tile('Charged', figure(totals.charged_ah, 2), 'Ah',
         `${figure(totals.charged_wh, 1)} Wh in ${duration(totals.charge_s)}`),
    tile('Discharged', figure(totals.discharged_ah, 2), 'Ah',
         `${figure(totals.discharged_wh, 1)} Wh in ${duration(totals.discharge_s)}`),
    tile('Energy efficiency', fixed(totals.energy_efficiency_pct, 1), '%',
         totals.coulombic_efficiency_pct == null ? 'needs a closed cycle'
             : `${quantity(totals.coulombic_efficiency_pct, '%', 1)} of the charge`),
    tile('Equivalent cycles', figure(totals.equivalent_cycles, 2), '',
         totals.rated_ah == null ? 'needs the rated capacity'
                                 : `of ${figure(totals.rated_ah, 2)} Ah`),
    tile('Bled by balancing', figure(totals.bled_wh, 2), 'Wh',
         totals.bled_ah == null ? 'needs the bleed current' : quantity(totals.bled_ah, 'Ah', 3)));

/**
 * What the totals lack, and why.
 * @type {(report: RunReport) => Child}
 */
function omissions({runs, left_out: parts, coverage_pct: coverage, totals}) {
    const hasLoss = parts.some(({cause}) => cause === 'retention' || cause === 'gap');
    const reasons = parts.map(({start, end, message}) =>
        h('span', 'reason', `${dateTime(start)} to ${dateTime(end)}: ${message}`));

    if (totals.gap_s)
        reasons.push(h('span', 'reason', `Gaps between the runs last ${duration(totals.gap_s)}.`));
    if (reasons.length === 0 || (runs.length === 0 && !hasLoss))
        return null;
    return callout(hasLoss ? 'warning' : 'info',
                   `The totals cover ${Math.floor(coverage)}\u00a0% of this range`, reasons);
}

/** @type {(run: Run) => HTMLElement} */
function kindLabel({kind}) {
    const {text, symbol, tone} = KINDS[kind];
    return h('span', `tinted ${tone}`, icon(symbol), ' ', text);
}

/** @type {(name: string, runs: Run[]) => HTMLElement} */
function runsCard(name, runs) {
    const listed = runs.slice(-MOST_LISTED).reverse();
    const start = (/** @type {Run} */ run) =>
        h('a', {href: deviceLink(name, 'history', {from: run.start, to: run.end}),
                title: 'Show its history'}, dateTime(run.start));
    const figures = FIGURES.filter(([key]) => runs.some(run => run[key] != null))
        .map(([key, title, decimals]) => ({title, look: 'whole end',
            cell: (/** @type {Run} */ run) => run.kind !== 'gap' && figure(run[key], decimals)}));

    return card('Runs', runs.length > listed.length &&
                h('p', 'note', `The latest ${listed.length} of ${runs.length}. The CSV has more.`),
        table([
            {title: 'Start', look: 'whole', cell: start},
            {title: 'Kind', look: 'whole', cell: kindLabel},
            {title: 'Duration', look: 'whole end', cell: run => duration(run.duration_s)},
            ...figures,
        ], listed, run => run.start));
}

/** @type {(points: RunReport['capacity']) => import('../parts/plot.js').Plot} */
function capacityPlot(points) {
    const times = points.map(({time}) => Date.parse(time));
    const values = points.map(point => point.capacity_ah);
    const margin = Math.max((times[times.length - 1] - times[0]) / 30, 60_000);
    const notes = points.map(({time, basis, start_v: from, end_v: to}) =>
        `${dateTime(time)} · ${basis === 'soc' ? 'from the fall in SOC'
            : `delivered from ${fixed(from, 2)} to ${quantity(to, 'V', 2)}`}`);

    return {times, span: [times[0] - margin, times[times.length - 1] + margin], reachMs: Infinity,
            dotted: true, notes,
            lines: [plainLine('Capacity', values)]};
}

/** @type {(signal: AbortSignal) => HTMLElement} */
function optionsForm(signal) {
    const inputs = OPTIONS.map(([name, , placeholder]) => textInput({name, placeholder, size: 10}));
    const submit = () =>
        setQuery(Object.fromEntries(inputs.map(input => [input.name, input.value.trim()])));

    watchQuery(signal, () => inputs.forEach(input => {
        input.value = queryValue(input.name) ?? '';
    }));
    return form(submit, 'toolbar', inputs.map((input, index) => field(OPTIONS[index][1], input)),
                h('button', 'button', 'Apply'));
}

/** @type {DeviceView} */
export function runsView(name, signal) {
    const chart = new Chart({title: 'Capacity over time', unit: 'Ah', decimals: 2}, signal);
    const [above, below] = [h('div', 'stack'), h('div')];
    const results = h('div', 'stack', above, chart.element, below);
    const nextRequest = latestOnly(signal);

    async function load() {
        const mine = nextRequest();

        results.ariaBusy = 'true';
        try {
            /** @type {RunReport} */
            const report =
                await request(devicePath(name, 'report'), {query: reportQuery(), signal: mine});
            const {runs, totals, capacity} = report;

            patch(above, omissions(report), runs.length > 0 ? summary(totals)
                : empty('No runs in this range', 'A report needs stored samples with a current.'));
            chart.show(capacityPlot(capacity));
            patch(below, runs.length > 0 && runsCard(name, runs));
        } catch (error) {
            if (mine.aborted)
                return;
            patch(above, failure(error));
            chart.hide();
            patch(below);
        }
        results.ariaBusy = null;
    }

    watchQuery(signal, load);
    on('connected', signal, load);

    const save = () => reported(download(devicePath(name, 'report'),
                                         {...reportQuery(), format: 'csv'}, `${name}-runs.csv`));
    return h('div', 'stack',
             h('div', 'toolbar', rangePicker(STANDARD_RANGE, signal),
               button('CSV', save, {symbol: 'download'})),
             optionsForm(signal), results);
}
