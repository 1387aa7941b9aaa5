// Energy by period as bars: what went in above the line, and what came out below it.

import {classes, h} from '../lib/dom.js';
import {DIRECTIONS, amountOf, isWhole} from './energy.js';

const MOST_LABELS = 5;

/**
 * The least of 1, 2, 5, 10 and so on that reaches a number.
 * @type {(number: number) => number}
 */
function roundStep(number) {
    const power = 10 ** Math.floor(Math.log10(number));
    return power * ([1, 2, 5].find(factor => power * factor >= number) ?? 10);
}

/**
 * @param {EnergyPeriod[]} periods
 * @param {object} options
 * @param {import('./energy.js').EnergyUnit} options.unit
 * @param {EnergyPeriod} options.chosen
 * @param {(period: EnergyPeriod) => void} options.choose
 * @param {(period: EnergyPeriod) => string} options.label for the axis
 * @param {(period: EnergyPeriod) => string} options.describe for a tooltip or a screen reader
 */
export function energyBars(periods, {unit, chosen, choose, label, describe}) {
    const highest = periods.flatMap(period =>
        DIRECTIONS.map(([direction]) => amountOf(period, direction, unit) ?? 0))
        .reduce((a, b) => Math.max(a, b), 0) || 1;
    const step = roundStep(highest / 4);
    const steps = Math.ceil(highest / step);
    const spacing = Math.ceil(periods.length / MOST_LABELS);
    const marks = Array.from({length: 2 * steps + 1}, (_, index) =>
        h('span', {'data-value': Number((Math.abs(steps - index) * step).toPrecision(3))}));

    /** @type {(period: EnergyPeriod, index: number) => HTMLElement} */
    const column = (period, index) => h('button', {
        'type': 'button',
        'class': classes(!isWhole(period) && 'partial', period.coverage_pct === 0 && 'missing'),
        'title': describe(period),
        'aria-label': describe(period),
        'aria-pressed': String(period === chosen),
        'data-key': period.start,
        'data-label': (periods.length - 1 - index) % spacing === 0 && label(period),
        'onclick': () => choose(period),
    }, DIRECTIONS.map(([direction]) => h('i', {
        'class': direction,
        '--share': (amountOf(period, direction, unit) ?? 0) / (steps * step),
    })));

    return h('div', 'energy-bars', h('div', {'class': 'scale', 'aria-hidden': 'true'}, marks),
             periods.map(column));
}
