// What the displays of cells and of temperatures have in common: extremes, limits and layout.

import {h} from '../lib/dom.js';

const MODULE_GAP = 1.5; // rem, as css/live.css has it

/** @typedef {{min: Value, max: Value}} Band */
/** @typedef {{critical: Band, warning: Band}} Limits */
/** @typedef {{low: number, high: number, lowest: number, highest: number}} Extremes */

/** @type {(device: Device, min: string, max: string) => Limits} */
export const limitsOf = ({limits, warning_limits: warnings}, min, max) => ({
    critical: {min: limits[min], max: limits[max]},
    warning: {min: warnings[min], max: warnings[max]},
});

/** @type {(value: number, band: Band) => boolean} */
const isOutside = (value, {min, max}) => value < (min ?? -Infinity) || value > (max ?? Infinity);

/**
 * `lowest` and `highest` count from 1. Null if no value is known.
 * @type {(values: (number | null)[] | undefined) => Extremes | null}
 */
export function extremesOf(values = []) {
    const known = values.flatMap(value => value ?? []);
    if (known.length === 0)
        return null;

    const [low, high] = [Math.min(...known), Math.max(...known)];
    return {low, high, lowest: values.indexOf(low) + 1, highest: values.indexOf(high) + 1};
}

/** @typedef {'unknown' | 'beyond' | 'near' | 'highest' | 'lowest' | 'balancing'} Mark */

/**
 * @type {(value: number | null, number: number, extremes: Extremes | null,
 *          limits: Limits) => Mark[]}
 */
export function marksOf(value, number, extremes, {critical, warning}) {
    if (value == null || !extremes)
        return ['unknown'];

    /** @type {Mark[]} */
    const marks = isOutside(value, critical) ? ['beyond']
                : isOutside(value, warning) ? ['near'] : [];
    if (extremes.low < extremes.high && number === extremes.highest)
        marks.push('highest');
    if (extremes.low < extremes.high && number === extremes.lowest)
        marks.push('lowest');
    return marks;
}

const MARK_WORDS = {
    unknown: 'unknown',
    beyond: 'past a limit',
    near: 'past a warning level',
    highest: 'highest',
    lowest: 'lowest',
    balancing: 'balancing',
};

/** @type {(subject: string, marks: Mark[]) => string} */
export const describe = (subject, marks) =>
    [subject, ...marks.map(mark => MARK_WORDS[mark])].join(', ');

/**
 * The shape that stands for a mark.
 * @type {(mark: Mark) => Child}
 */
export const markSymbol = mark => mark !== 'unknown' && h('i', `mark ${mark}`);

/** @type {(mark: Mark, ...text: Child[]) => HTMLElement} */
export const legendEntry = (mark, ...text) => h('li', '', markSymbol(mark), text);

/** @type {<Item>(items: Item[], size: number) => Item[][]} */
const inGroups = (items, size) => Array.from({length: Math.ceil(items.length / size)},
    (_, group) => items.slice(group * size, (group + 1) * size));

/**
 * Cuts a list into rows that fit. Full rows are preferred, since packs are built of equal modules.
 *
 * @template Item
 * @param {Item[]} items
 * @param {number} fit how many a row has room for
 * @returns {Item[][]}
 */
export function inRows(items, fit) {
    const most = Math.max(1, Math.floor(fit));
    let columns = Math.ceil(items.length / Math.ceil(items.length / most));

    for (let divisor = most; divisor > most * 0.7 && items.length > most; divisor--) {
        if (items.length % divisor === 0) {
            columns = divisor;
            break;
        }
    }
    return inGroups(items, columns);
}

/**
 * Draws a pack's items module by module, as many abreast as there is room for. A pack of one
 * module, or whose modules are not known, is drawn whole. Widths are in rem.
 *
 * @template Item
 * @param {Item[]} items
 * @param {{size: Value, width: number, room: number}} module its items, the width that has them in
 *     one row, and the width for all modules
 * @param {(items: Item[], width: number) => HTMLElement} draw
 */
export function byModule(items, {size, width, room}, draw) {
    if (!size || size >= items.length)
        return draw(items, room);

    const abreast = Math.max(1, Math.floor((room + MODULE_GAP) / (width + MODULE_GAP)));
    return h('div', {'class': 'modules', '--abreast': abreast},
        inGroups(items, size).map((members, index) => h('section', 'module',
            h('h3', '', `Module ${index + 1}`),
            draw(members, (room + MODULE_GAP) / abreast - MODULE_GAP))));
}
