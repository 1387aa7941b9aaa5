// Health's verdict, each finding with its evidence, and what could not be checked.

import {h} from '../lib/dom.js';
import {capitalised, counted, date, dateTime, fitting, quantity} from '../lib/format.js';
import {deviceLink} from '../lib/route.js';
import {Chart} from './chart.js';
import {plainLine} from './plot.js';
import {badge, callout, card, table} from './widgets.js';

const OPEN_AT_FIRST = 3; // findings; each of the others opens with a click

/** @type {Record<string, string>} */
export const CAUSES = {
    capacity: 'low capacity',
    resistance: 'high resistance',
    leak: 'loses charge',
    imbalance: 'out of balance',
    sensor: 'bad reading',
};

/** @type {Record<NonNullable<Finding['evidence']>['y_name'], {unit: string, decimals: number}>} */
const QUANTITIES = {
    voltage_v: {unit: 'V', decimals: 3},
    resistance_mohm: {unit: 'mΩ', decimals: 2},
    charge_pct: {unit: '%', decimals: 1},
    bled_h: {unit: 'h', decimals: 1},
    readings: {unit: '', decimals: 0},
};

const VERDICTS = /** @type {const} */ ({
    sound: ['ok', 'Sound'],
    attention: ['warning', 'Needs attention'],
    unknown: ['info', 'Not fully checked'],
});

/** @type {(finding: Finding) => string} */
const subject = ({device, cell}) => device ? `Cell ${cell} of ${device}` : `Cell ${cell}`;

/** @type {(health: PackHealth) => HTMLElement} */
function verdictCallout({verdict, findings, days, to}) {
    if (to === null) {
        return callout('info', 'Health is not known yet', 'It needs stored history with the ' +
                       'voltage of each cell. Days of charging and discharging tell the most.');
    }

    const basis = `From ${counted(days, 'day')} with samples, up to ${dateTime(to).slice(0, -3)}.`;
    const cells = [...new Set(findings.map(subject))];
    if (verdict === 'attention') {
        return callout(findings[0].severity, cells.length === 1
            ? `${cells[0]} needs attention` : `${cells.length} cells need attention`, basis);
    }
    return verdict === 'sound'
        ? callout('ok', 'Sound: every check was made, and found nothing', basis)
        : callout('info', 'Nothing found so far, but not everything could be checked', basis);
}

/** @type {(finding: Finding, signal: AbortSignal) => {element: HTMLElement, draw: () => void}} */
function evidenceChart({cell, evidence}, signal) {
    const {title, x_name: xName, y_name: yName, x, cell: values, typical} =
        /** @type {NonNullable<Finding['evidence']>} */ (evidence);
    const chart = new Chart({title, ...QUANTITIES[yName]}, signal);
    const timed = xName === 'time';
    const times = x.map(each => timed ? Date.parse(String(each)) : Number(each));

    return {element: chart.element, draw: () => chart.show({
        times, span: [times[0], times[times.length - 1]], reachMs: Infinity, whole: true,
        xUnit: timed ? undefined : 'Ah',
        notes: timed ? undefined : times.map(ah => `After ${quantity(ah, 'Ah', fitting(ah, 2))}`),
        lines: [plainLine('Typical cell', typical, 'line-7'),
                plainLine(`Cell ${cell}`, values, 'line-1')],
    })};
}

/** @type {(finding: Finding, open: boolean, signal: AbortSignal) => HTMLElement} */
function findingCard(finding, open, signal) {
    const {cause, severity, since, message, advice} = finding;
    const {element, draw} = evidenceChart(finding, signal);

    return h('details', {class: 'card finding', open, ontoggle: draw},
        h('summary', '', h('h2', '', `${subject(finding)}: ${CAUSES[cause]}`),
          badge(severity, capitalised(severity)), h('span', 'note', `Seen since ${date(since)}`)),
        h('div', 'evidence',
          h('div', 'stack', h('p', '', message),
            h('p', '', h('strong', '', 'What to do'), h('br'), advice)),
          element));
}

/** @type {(items: PackHealth['not_checked']) => HTMLElement} */
function notCheckedCard(items) {
    const reasons = [...new Set(items.map(({reason}) => reason))];

    return card('Not checked', null, reasons.map(reason => h('p', '',
        h('strong', '', capitalised(items.filter(item => item.reason === reason)
            .map(({cause}) => cause).join(', '))),
        h('br'), reason)));
}

/** @type {(packs: NonNullable<PackHealth['packs']>) => HTMLElement} */
const packsCard = packs => card('Packs', null, table([
    {title: 'Pack', cell: ({device}) => h('a', {href: deviceLink(device, 'analysis')}, device)},
    {title: 'Health', cell: ({verdict}) => badge(VERDICTS[verdict][0], VERDICTS[verdict][1])},
    {title: 'Capacity', look: 'whole end',
     cell: ({capacity_ah: ah}) => quantity(ah, 'Ah', fitting(ah, 2))},
], packs, ({device}) => device));

/** @type {(health: PackHealth, signal: AbortSignal) => HTMLElement} */
export const findingsPart = (health, signal) => h('div', 'stack',
    verdictCallout(health),
    health.damage?.map(({message}) => callout('warning', 'The database is damaged',
                                              `${capitalised(message)}.`)),
    health.findings.map((finding, index) => findingCard(finding, index < OPEN_AT_FIRST, signal)),
    health.packs && packsCard(health.packs),
    health.to !== null && health.not_checked.length > 0 && notCheckedCard(health.not_checked));
