// What the displays of cells and of temperatures have in common: extremes, limits and layout.

import {h} from '../lib/dom.js';

/** @typedef {{min: Value, max: Value}} Limits */
/** @typedef {{low: number, high: number, lowest: number, highest: number}} Extremes */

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

/** @typedef {'unknown' | 'beyond' | 'highest' | 'lowest' | 'balancing'} Mark */

/**
 * @type {(value: number | null, number: number, extremes: Extremes | null,
 *          limits: Limits) => Mark[]}
 */
export function marksOf(value, number, extremes, {min, max}) {
    if (value == null || !extremes)
        return ['unknown'];

    /** @type {Mark[]} */
    const marks = value < (min ?? -Infinity) || value > (max ?? Infinity) ? ['beyond'] : [];
    if (extremes.low < extremes.high && number === extremes.highest)
        marks.push('highest');
    if (extremes.low < extremes.high && number === extremes.lowest)
        marks.push('lowest');
    return marks;
}

const MARK_WORDS = {
    unknown: 'unknown',
    beyond: 'past a limit',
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
    return Array.from({length: Math.ceil(items.length / columns)},
                      (_, row) => items.slice(row * columns, (row + 1) * columns));
}
