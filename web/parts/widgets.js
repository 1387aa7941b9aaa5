// The small pieces that views are made of.

import {apiError} from '../lib/api.js';
import {classes, h} from '../lib/dom.js';
import {capitalised} from '../lib/format.js';
import {icon} from '../lib/icons.js';

/** @typedef {import('../lib/icons.js').IconName} IconName */
/** @typedef {Severity | 'ok'} Tone */

/** @type {(title: string, aside: Child, ...content: Child[]) => HTMLElement} */
export const card = (title, aside, ...content) =>
    h('section', {'class': 'card', 'data-key': title},
      h('header', '', h('h2', '', title), aside), content);

/** @type {(tone: Tone | 'neutral', text: string, symbol?: IconName) => HTMLElement} */
export const badge = (tone, text, symbol = tone === 'neutral' ? 'info' : tone) =>
    h('span', `badge ${tone}`, icon(symbol), text);

/**
 * A card that shows only its heading until it is opened.
 * @type {(title: string, aside: Child, ...content: Child[]) => HTMLDetailsElement}
 */
export const foldedCard = (title, aside, ...content) =>
    h('details', 'card folded', h('summary', '', h('h2', '', title), aside),
      h('div', 'stack', content));

/**
 * An item of a list of things that can be acted on.
 * @type {(key: string | number, title: Child, note: Child, ...actions: Child[]) => HTMLElement}
 */
export const item = (key, title, note, ...actions) =>
    h('div', {'class': 'item', 'data-key': key},
      h('div', '', h('strong', '', title), h('p', 'note', note)), h('div', 'actions', actions));

/** @type {(tone: Tone, title: Child, text?: Child, action?: Child) => HTMLElement} */
export const callout = (tone, title, text, action) =>
    h('div', `callout ${tone}`, icon(tone),
      h('div', '', h('strong', '', title), text && h('p', '', text)), action);

/** @type {(error: unknown) => HTMLElement} */
export const failure = error => callout('critical', capitalised(apiError(error).message));

/** @type {(title: string, ...text: Child[]) => HTMLElement} */
export const empty = (title, ...text) =>
    h('div', 'empty', h('strong', '', title), h('p', '', text));

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {{symbol?: IconName, look?: string, disabled?: boolean}} options
 */
export const button = (label, onclick, {symbol, look, disabled} = {}) =>
    h('button', {type: 'button', class: classes('button', look), disabled, onclick},
      symbol && icon(symbol), h('span', '', label));

/** @type {(label: string, take: (file: File) => void) => Child} */
export function fileButton(label, take) {
    const picker = h('input', {type: 'file', hidden: true, onchange: () => {
        const [file] = picker.files ?? [];
        if (file)
            take(file);
        picker.value = '';
    }});
    return [button(label, () => picker.click(), {symbol: 'upload'}), picker];
}

/** @type {(label: string, symbol: IconName, onclick: () => unknown) => HTMLElement} */
export const iconButton = (label, symbol, onclick) =>
    h('button', {'type': 'button', 'class': 'button square', 'title': label, 'aria-label': label,
                 onclick}, icon(symbol));

/**
 * A row of buttons of which one is pressed.
 *
 * @param {string} label
 * @param {[string, string][]} choices each a value and its text
 * @param {string | null} chosen
 * @param {(value: string) => void} choose
 */
export const segments = (label, choices, chosen, choose) =>
    h('div', {'class': 'segments', 'role': 'group', 'aria-label': label},
      choices.map(([value, text]) => h('button', {
          'type': 'button',
          'aria-pressed': String(value === chosen),
          'onclick': () => choose(value),
      }, text)));

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
export const field = (label, control) => h('label', 'field', h('span', '', label), control);

/** @type {(props: Exclude<Props, string>) => HTMLInputElement} */
export const textInput = props =>
    h('input', {type: 'text', autocomplete: 'off', spellcheck: 'false', ...props});

/** @type {(submit: () => unknown, look: string, ...content: Child[]) => HTMLFormElement} */
export const form = (submit, look, ...content) =>
    h('form', {
        class: look,
        onsubmit: event => {
            event.preventDefault();
            submit();
        },
    }, content);

/**
 * Names and values.
 * @type {(pairs: [Child, Child][]) => HTMLElement}
 */
export const facts = pairs =>
    h('dl', 'facts', pairs.map(([name, value]) =>
        h('div', '', h('dt', '', name), h('dd', '', value))));

/**
 * One figure, large.
 * @type {(label: string, number: string, unit: string, note?: Child,
 *                             extra?: Child) => HTMLElement}
 */
export const tile = (label, number, unit, note, extra) =>
    h('div', {'class': 'card tile', 'data-key': label},
      h('h2', '', label),
      h('p', 'figure', number, h('small', '', unit)),
      h('p', 'note', note), extra);

/**
 * @template Row
 * @typedef {{title: string, cell: (row: Row) => Child, look?: string}} Column
 */

/**
 * @template Row
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {(row: Row) => string | number} key
 */
export const table = (columns, rows, key) =>
    h('div', 'scroller', h('table', '',
        h('thead', '', h('tr', '', columns.map(({title, look}) =>
            h('th', {scope: 'col', class: look}, title)))),
        h('tbody', '', rows.map(row => h('tr', {'data-key': key(row)},
            columns.map(({cell, look}) => h('td', {class: look}, cell(row))))))));
