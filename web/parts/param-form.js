// A device's parameters in their groups, each with a field for a new value.

import {classes, h, patch} from '../lib/dom.js';
import {capitalised, quantity} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {card, textInput} from './widgets.js';

/**
 * What the daemon's validator says of the typed values.
 *
 * @typedef {object} Verdict
 * @property {Change[]} changes
 * @property {Violation[]} violations
 * @property {Record<string, number>} values all that were typed, as it has read them
 * @property {string} [etag] of the board's values that it went by
 */

/** Its fields are made once, so that nothing but the user and `fill` changes them. */
export class ParamForm {
    /**
     * @type {Map<string, {row: HTMLElement, held: HTMLElement, input: HTMLInputElement,
     *                      problems: HTMLElement}>}
     */
    #rows = new Map();

    /**
     * @param {Param[]} params
     * @param {() => void} edited
     */
    constructor(params, edited) {
        const groups = [...new Set(params.map(({group}) => group))];

        this.edited = edited;
        this.element = h('div', 'param-groups', groups.map(group => card(group ?? 'Parameters',
            h('div', {'class': 'titles', 'aria-hidden': 'true'}, h('span', '', 'On the board'),
              h('span', '', 'New value')),
            params.filter(param => param.group === group).map(param => this.#row(param)))));
    }

    /** @param {Param} param */
    #row({name, label, unit, min, max, step, default: standard, read_only: readOnly}) {
        const input = textInput({'id': `param-${name}`, name, 'oninput': this.edited,
                                 'aria-describedby': `about-${name} problems-${name}`});
        const held = h('span', 'held');
        const problems = h('div', {class: 'problems', id: `problems-${name}`});
        const about = [`${min} to ${quantity(max, unit)}`,
                       standard !== null && `default ${standard}`];
        const row = h('div', 'param',
            h('div', '', h('label', {for: input.id}, label, ' ', h('code', 'note', name)),
              h('p', {class: 'note', id: `about-${name}`, title: `In steps of ${step}`},
                about.filter(Boolean).join(', '))),
            held,
            readOnly ? h('span', 'note', 'Read-only')
                     : h('div', 'entry', input, h('span', '', unit)),
            problems);

        this.#rows.set(name, {row, held, input, problems});
        return row;
    }

    /**
     * The fields that are not empty, as typed.
     * @returns {Record<string, string>}
     */
    get typed() {
        return Object.fromEntries([...this.#rows]
            .map(([name, {input}]) => [name, input.value.trim()])
            .filter(([, text]) => text !== ''));
    }

    /**
     * Replaces all that is typed.
     * @param {[name: string, value: Value | string][]} values
     */
    fill(values) {
        const byName = new Map(values);
        for (const [name, {input}] of this.#rows)
            input.value = String(byName.get(name) ?? '');
        this.edited();
    }

    /**
     * @param {Param[]} params
     * @param {string[]} unsaved
     * @param {Verdict | null} verdict
     */
    show(params, unsaved, verdict) {
        for (const {name, value, unit} of params) {
            const fields = this.#rows.get(name);
            if (!fields)
                continue;

            const changed = verdict?.changes.some(change => change.name === name);
            const broken = verdict?.violations.filter(({values}) => name in values) ?? [];
            // A rule that joins several parameters is told where the user is at work.
            const told = broken.filter(({values}) =>
                name in this.typed || !Object.keys(values).some(other => other in this.typed));

            fields.row.className = classes('param', changed && 'changed');
            fields.input.setAttribute('aria-invalid', String(broken.length > 0));
            patch(fields.held, quantity(value, unit),
                  unsaved.includes(name) && h('p', 'tinted warning', 'unsaved'));
            patch(fields.problems, told.map(({message}) =>
                h('p', 'tinted critical', icon('critical'), capitalised(message))));
        }
    }
}
