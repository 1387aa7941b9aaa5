// One table of the cells: what the history says of each, and the live estimates beside it.

import {classes, h} from '../lib/dom.js';
import {capitalised, fixed} from '../lib/format.js';
import {queryValue, setQuery} from '../lib/route.js';
import {CAUSES} from './findings.js';
import {badge, button, card, table} from './widgets.js';

const MOST_LISTED = 16; // until the user asks for all

/**
 * @typedef {object} Figure
 * @property {string} title
 * @property {number} decimals
 * @property {Exclude<keyof CellHealth, 'trend'>} [stored]
 * @property {keyof CellAnalysis} [live]
 * @property {Finding['cause']} [cause] the finding that it shows
 */

/** @type {Figure[]} */
const FIGURES = [
    {title: 'Capacity, Ah', decimals: 1, stored: 'capacity_ah', live: 'capacity_ah',
     cause: 'capacity'},
    {title: '% of typical', decimals: 1, stored: 'capacity_pct', cause: 'capacity'},
    {title: 'Resistance, mΩ', decimals: 2, stored: 'resistance_mohm', live: 'resistance_mohm',
     cause: 'resistance'},
    {title: 'Leak, % a month', decimals: 1, stored: 'leak_pct_month', cause: 'leak'},
    {title: 'Short of full, Ah', decimals: 1, stored: 'short_of_full_ah', cause: 'imbalance'},
    {title: 'SOC, %', decimals: 1, live: 'soc_pct'},
];

/**
 * These restate the live capacity and resistance, so they go when the history has those.
 * @type {(Figure & {unless: Exclude<keyof CellHealth, 'trend'>})[]}
 */
const RESTATED = [
    {title: 'SOH by capacity, %', decimals: 1, live: 'soh_pct', unless: 'capacity_pct'},
    {title: 'SOH under load, %', decimals: 1, live: 'load_soh_pct', unless: 'resistance_mohm'},
];

/** @type {(values: Value[]) => boolean} */
const hasAny = values => values.some(value => value != null);

/**
 * The history's figures win, unless their cause could not be checked. No column if neither has any.
 * @type {(figure: Figure, health: PackHealth | null, live: CellAnalysis[]) =>
 *        import('./widgets.js').Column<number>[]}
 */
function figureColumn(figure, health, live) {
    const stored = (health?.cells ?? []).map(cell => figure.stored && cell[figure.stored]);
    const estimated = live.map(cell => figure.live && cell[figure.live]);
    const findings = (health?.findings ?? []).filter(({cause}) => cause === figure.cause);
    const isRough = findings.length === 0 &&
        health?.not_checked.some(({cause}) => cause === figure.cause);
    const isLive = hasAny(estimated) && (isRough || !hasAny(stored));
    const values = isLive ? estimated : stored;
    const isSmall = figure.title.endsWith('Ah') && values.every(value => (value ?? 0) < 10);

    return hasAny(values) ? [{
        title: figure.title + (isLive ? ' (live)' : isRough ? ' (rough)' : ''),
        look: 'whole end',
        cell: cell => {
            const finding = findings.find(each => each.cell === cell);
            const text = fixed(values[cell - 1], figure.decimals + Number(isSmall));
            return finding ? h('b', `tinted ${finding.severity}`, text) : text;
        },
    }] : [];
}

/** @type {(cell: number, findings: Finding[], limiting: Value) => Child} */
function cellLabel(cell, findings, limiting) {
    const chosen = queryValue('cell') === String(cell);
    const finding = findings.find(each => each.cell === cell);

    return [
        h('button', {'type': 'button', 'class': classes('cell-number', finding?.severity),
                     'title': 'Draw it in the charts', 'aria-pressed': String(chosen),
                     'onclick': () => setQuery({cell: chosen ? null : cell})}, cell),
        finding ? badge(finding.severity, capitalised(CAUSES[finding.cause]))
                : cell === limiting && badge('info', 'Limits the pack'),
    ];
}

/**
 * The cells with findings come first. `limiting` is the cell that the live estimates point to.
 * @type {(health: PackHealth | null, live: CellAnalysis[], limiting: Value) => Child}
 */
export function cellFigures(health, live, limiting) {
    const [stored, findings] = [health?.cells ?? [], health?.findings ?? []];
    const restated = RESTATED.filter(({unless}) => stored.every(cell => cell[unless] == null));
    const columns = [...FIGURES, ...restated].flatMap(figure => figureColumn(figure, health, live));
    const cells = [...new Set([...findings, ...stored, ...live].map(({cell}) => cell))];
    const listed = queryValue('cells') === 'all' ? cells : cells.slice(0, MOST_LISTED);

    return columns.length > 0 && card('Cells',
        (health?.trend_times.length ?? 0) > 1 &&
            h('p', 'note', 'Choose a cell to draw it in the charts.'),
        table([{title: 'Cell', look: 'whole', cell: cell => cellLabel(cell, findings, limiting)},
               ...columns], listed, cell => cell),
        listed.length < cells.length &&
            h('div', '', button(`Show all ${cells.length} cells`, () => setQuery({cells: 'all'}))));
}
