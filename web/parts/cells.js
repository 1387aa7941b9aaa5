// A bar for each cell, against the limits.

import {classes, h} from '../lib/dom.js';
import {counted, fixed, quantity} from '../lib/format.js';
import {queryValue, setQuery} from '../lib/route.js';
import {byModule, describe, extremesOf, inRows, legendEntry, limitsOf, markSymbol, marksOf}
    from './series.js';
import {card, segments} from './widgets.js';

/** @typedef {import('./series.js').Limits} Limits */
/** @typedef {import('./series.js').Band} Band */
/** @typedef {import('./series.js').Extremes} Extremes */

// Widths in rem, as css/live.css has them.
const AXIS_WIDTH = 2.5;
const CELL_WIDTHS = {few: 3.1, many: 2.65, narrow: 2.4};
const NARROW_WIDTH = 30;

const MANY_CELLS = 32;
const ZOOM_STEP_V = 0.01;

/** @type {(device: Device) => Limits} */
const cellLimits = device => limitsOf(device, 'cell_min_v', 'cell_max_v');

/** @type {(band: Band) => boolean} */
const isSet = ({min, max}) => (min ?? max) != null;

/** @type {(band: Band) => string} */
function bandText({min, max}) {
    const volts = (/** @type {number} */ value) => fixed(value, 3).replace(/0$/, '');

    if (max == null)
        return `from ${volts(min ?? 0)}\u00a0V`;
    return `${min == null ? 'up' : volts(min)} to ${volts(max)}\u00a0V`;
}

/**
 * Two lines to read the bars against, and each voltage's height from 0 to 1. The lines are the
 * limits or, zoomed in, round voltages about the cells, which keeps the scale from trembling.
 * Warning levels are further lines, where they fall within the scale.
 *
 * @param {Extremes | null} extremes
 * @param {Limits} limits
 * @param {boolean} zoomed
 */
function scaleFor(extremes, {critical: {min, max}, warning}, zoomed) {
    const {low, high} = extremes ?? {low: min ?? 0, high: max ?? 0};
    const under = (Math.ceil(low / ZOOM_STEP_V) - 1) * ZOOM_STEP_V;
    const over = (Math.floor(high / ZOOM_STEP_V) + 1) * ZOOM_STEP_V;
    const lines = [{limit: min, near: under}, {limit: max, near: over}].map(({limit, near}) =>
        zoomed || limit == null ? {volts: near, isLimit: false} : {volts: limit, isLimit: true});

    const bottom = Math.min(low, lines[0].volts);
    const span = Math.max(high, lines[1].volts) - bottom || 1;
    const height = (/** @type {number} */ volts) =>
        (0.12 + 0.84 * (volts - bottom) / span).toFixed(4);
    const warnings = [warning.min, warning.max].flatMap(volts =>
        volts != null && volts >= bottom && volts <= bottom + span ? volts : []);
    return {lines, warnings, height};
}

/**
 * @type {(device: Device, sample: Sample, zoomed: boolean) => {scale: ReturnType<typeof scaleFor>,
 *         cells: {number: number, volts: Value, marks: import('./series.js').Mark[]}[]}}
 */
function measure(device, sample, zoomed) {
    const extremes = extremesOf(sample.cells_v);
    const cells = (sample.cells_v ?? []).map((volts, index) => {
        const marks = marksOf(volts, index + 1, extremes, cellLimits(device));
        if (sample.balancing?.includes(index + 1))
            marks.push('balancing');
        return {number: index + 1, volts, marks};
    });
    return {cells, scale: scaleFor(extremes, cellLimits(device), zoomed)};
}

/** @type {(device: Device, sample: Sample, zoomed: boolean, width: number) => HTMLElement} */
function bars(device, sample, zoomed, width) {
    const {cells, scale} = measure(device, sample, zoomed);
    const amount = cells.length > MANY_CELLS ? 'many' : 'few';
    const size = width < NARROW_WIDTH ? 'narrow' : amount;

    const axis = () => h('div', {'class': 'axis', 'aria-hidden': 'true'},
        scale.lines.map(line =>
            h('span', {'class': line.isLimit && 'limit', '--height': scale.height(line.volts)},
              fixed(line.volts, 2))),
        // On low bars, a warning level would run into its limit.
        (zoomed || amount === 'few') && scale.warnings.map(volts =>
            h('span', {'class': 'warning-level', '--height': scale.height(volts)})));
    const bar = (/** @type {typeof cells[0]} */ {number, volts, marks}) => {
        const label = describe(`Cell ${number}: ${quantity(volts, 'V', 3)}`, marks);
        return h('div', {'class': classes('cell', ...marks), 'role': 'img', 'aria-label': label,
                         'title': label},
            h('div', 'track', volts != null && h('div', {'--height': scale.height(volts)})),
            h('b', '', fixed(volts, 3)),
            h('span', '', number, marks.map(markSymbol)));
    };
    const moduleSize = device.layout?.module_cells ?? 0;
    const module = {size: moduleSize, width: AXIS_WIDTH + moduleSize * CELL_WIDTHS[size],
                    room: width};

    return byModule(cells, module, (members, room) => {
        const rows = inRows(members, (room - AXIS_WIDTH) / CELL_WIDTHS[size]);
        const wrapped = rows[0].length < cells.length;

        return h('div', {'class': classes('cells', amount, size, wrapped && 'wrapped'),
                         '--columns': rows[0].length},
                 rows.map(row => h('div', 'row', axis(), row.map(bar))));
    });
}

/** @type {(device: Device, sample: Sample) => HTMLElement} */
function legend(device, sample) {
    const extremes = extremesOf(sample.cells_v);
    const {critical, warning} = cellLimits(device);
    const unknown = sample.cells_v?.filter(volts => volts == null).length;
    const balancing = sample.balancing?.length;
    const {cells} = measure(device, sample, false);
    const [beyond, near] = /** @type {const} */ (['beyond', 'near'])
        .map(mark => cells.filter(({marks}) => marks.includes(mark)).length);
    const volts = (/** @type {Value} */ value) => h('b', '', quantity(value, 'V', 3));
    const count = (/** @type {number} */ amount) => h('b', '', counted(amount, 'cell'));

    return h('ul', 'legend',
        extremes && [
            legendEntry('highest', 'Highest ', volts(extremes.high), ` cell ${extremes.highest}`),
            legendEntry('lowest', 'Lowest ', volts(extremes.low), ` cell ${extremes.lowest}`),
        ],
        balancing ? legendEntry('balancing', 'Balancing ', count(balancing)) : null,
        beyond ? legendEntry('beyond', 'Past a limit ', count(beyond)) : null,
        near ? legendEntry('near', 'Past a warning level ', count(near)) : null,
        unknown ? legendEntry('unknown', 'Unknown ', count(unknown)) : null,
        isSet(warning) && h('li', '', h('i', 'mark warning-level'), 'Warning levels ',
                            h('b', '', bandText(warning))),
        isSet(critical) && h('li', '', h('i', 'mark limit'), 'Limits ',
                             h('b', '', bandText(critical))));
}

/**
 * `width` is the room inside the card, in rem.
 * @type {(device: Device, sample: Sample, width: number) => Child}
 */
export function cellsCard(device, sample, width) {
    const zoomed = queryValue('scale') === 'zoom';
    const choice = isSet(cellLimits(device).critical) &&
        segments('Scale', [['', 'Limits'], ['zoom', 'Zoom']], zoomed ? 'zoom' : '',
                 scale => setQuery({scale}));

    return sample.cells_v &&
        card('Cells', [legend(device, sample), choice], bars(device, sample, zoomed, width));
}

/**
 * Its voltage, and its number where the sample has every cell.
 * @type {(sample: Sample | null, which: 'lowest' | 'highest') => Child}
 */
export function extremeCell(sample, which) {
    const volts = sample?.[`${which}_cell_v`];
    const number = volts == null ? 0 : (sample?.cells_v ?? []).indexOf(volts) + 1;

    return [quantity(volts, 'V', 3), number > 0 && h('span', 'note', ` cell\u00a0${number}`)];
}

/**
 * The bars alone, small.
 * @type {(device: Device, sample: Sample) => Child}
 */
export function cellStrip(device, sample) {
    const {cells, scale} = measure(device, sample, true);

    return cells.length > 0 && h('div', {'class': 'cell-strip', 'aria-hidden': 'true'},
        cells.map(({volts, marks}) => h('div', {
            'class': classes(...marks),
            '--height': volts == null ? 1 : scale.height(volts),
        })));
}
