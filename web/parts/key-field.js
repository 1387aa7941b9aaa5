// The field for one key of the configuration, made from what the daemon says of that key.

import {h, patch} from '../lib/dom.js';
import {capitalised} from '../lib/format.js';
import {callout, textInput} from './widgets.js';

/**
 * A key as the daemon describes it, and what a form adds to that.
 *
 * @typedef {object} Extras
 * @property {string} [label]
 * @property {boolean} [required]
 * @property {Record<string, string>} [choiceLabels] by value; that of '' too
 * @property {string[]} [members] the value is a list of some of these
 * @property {string[]} [suggestions]
 * @property {() => string | null} [placeholder]
 *
 * @typedef {Pick<SettingKey, 'name'> & Partial<SettingKey> & Extras} FormKey
 */

/** @type {Record<string, string>} */
const UNITS = {v: 'V', mv: 'mV', a: 'A', ah: 'Ah', w: 'W', c: '°C', pct: '%'};

/** @type {Record<string, string>} */
const SPELLINGS = {
    url: 'URL', soc: 'SOC', ca: 'CA', tls: 'TLS', dbc: 'DBC', id: 'ID', db: 'database',
    temp: 'temperature', temps: 'probes', warn: 'warning:',
};

/**
 * By what the daemon calls a key's value.
 * @type {Record<string, string>}
 */
const EXAMPLES = {DURATION: 'such as 10s, 5min or 90d', SIZE: 'such as 500MB or 2GB'};

let lastId = 0;

/**
 * "alarm_cell_max_v" as "Cell max, V".
 * @type {(name: string) => string}
 */
function labelOf(name) {
    const parts = name.replace(/^alarm_(?!program)/, '').split('_');
    const unit = parts.length > 1 && UNITS[parts[parts.length - 1]];
    const text = parts.slice(0, unit ? -1 : undefined).map(part => SPELLINGS[part] ?? part);

    return capitalised(text.join(' ')) + (unit ? `, ${unit}` : '');
}

/** @type {(text: string) => string[]} */
export const listOf = text => text.split(/[\s,]+/).filter(Boolean);

/**
 * @typedef {object} Control
 * @property {HTMLInputElement | HTMLSelectElement | HTMLFieldSetElement} input
 * @property {Child} [beside]
 * @property {() => string} read
 * @property {(value: string) => void} write
 */

/** @type {(key: FormKey) => Control} */
function choiceControl({choices, choiceLabels = {}, required}) {
    const input = h('select', {required});
    const unset = required ? 'Choose…' : 'Default';

    return {
        input,
        read: () => input.value,
        write(value) {
            // The file may spell a choice in another way, such as "true" for "yes".
            patch(input, [...new Set(['', ...choices ?? [], value])].map(each =>
                h('option', {value: each}, choiceLabels[each] ?? (each || unset))));
            input.value = value;
        },
    };
}

/** @type {(key: FormKey) => Control} */
function membersControl({members = []}) {
    const boxes = members.map(value => h('input', {type: 'checkbox', value}));

    return {
        input: h('fieldset', '', boxes.map(box => h('label', 'check', box, box.value))),
        read: () => boxes.filter(box => box.checked).map(box => box.value).join(', '),
        write: value => boxes.forEach(box => {
            box.checked = listOf(value).includes(box.value);
        }),
    };
}

/**
 * An address is secret too, but is too long to type unseen.
 * @type {(key: FormKey) => Control}
 */
function textControl({name, secret, required, suggestions = []}) {
    const masked = secret && name !== 'url';
    const list = suggestions.length > 0 ? `suggestions-${++lastId}` : null;
    const input = textInput({required, list, autocapitalize: 'none',
                             ...masked && {type: 'password', autocomplete: 'new-password'}});

    return {
        input,
        beside: list && h('datalist', {id: list}, suggestions.map(value => h('option', {value}))),
        read: () => masked ? input.value : input.value.trim(),
        write(value) {
            input.value = value;
        },
    };
}

export class KeyField {
    #control;
    #help = h('p', {class: 'note', id: `help-${++lastId}`});
    #problem = h('div', {role: 'alert'});
    #forget = h('input', {type: 'checkbox'});
    #forgetLabel = h('label', 'check', this.#forget, 'Remove it');
    #stored = '';

    /** @param {FormKey} key */
    constructor(key) {
        const make = key.members ? membersControl : key.choices ? choiceControl : textControl;
        const id = `field-${++lastId}`;
        const label = h('label', {for: id, id: `${id}-label`}, key.label ?? labelOf(key.name));

        this.key = key;
        this.#control = make(key);
        this.#control.write('');
        Object.assign(this.#control.input, {id, name: key.name});
        this.#control.input.setAttribute('aria-labelledby', label.id);
        this.#control.input.setAttribute('aria-describedby', this.#help.id);
        this.element = h('div', 'key', label, this.#control.input, this.#control.beside,
                         this.#problem, this.#help, this.#forgetLabel);
        this.#stored = this.value;
    }

    get value() {
        return this.#control.read();
    }

    set value(value) {
        this.#control.write(value);
    }

    get isChanged() {
        return this.value !== this.#stored || this.#forget.checked;
    }

    /** What is typed counts as stored, so that the next show() replaces it. */
    settle() {
        this.#stored = this.value;
        this.#forget.checked = false;
    }

    /**
     * What the user has typed and not saved stays.
     * @param {Section} section
     */
    show({values, secrets, server, fixed}) {
        const {name, value, help, placeholder, required} = this.key;
        const {input} = this.#control;
        const isHidden = secrets.includes(name);

        if (!this.isChanged) {
            this.value = values[name] ?? '';
            this.settle();
        }
        input.disabled = name in fixed;
        this.#forgetLabel.hidden = !isHidden || input.disabled || Boolean(required);
        if (input instanceof HTMLInputElement) {
            const shown = name === 'url' && server ? `${server}/…` : 'Set, and not shown';
            input.placeholder = isHidden ? shown : placeholder?.() ?? EXAMPLES[value ?? ''] ?? '';
            input.required = Boolean(required) && !isHidden;
        }
        patch(this.#help, input.disabled ? `Fixed by ${fixed[name]}` : capitalised(help ?? ''));
    }

    /**
     * Puts the daemon's message beside the field, or with null takes it away.
     * @param {string | null} message
     */
    blame(message) {
        const {input} = this.#control;

        input.setAttribute('aria-invalid', String(message !== null));
        patch(this.#problem, message && callout('critical', message));
        if (!message)
            return;

        const fold = this.element.closest('details');
        if (fold)
            fold.open = true;
        (input.querySelector('input') ?? input).focus();
    }
}
