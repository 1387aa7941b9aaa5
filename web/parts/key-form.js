// A form for some keys of a section. It sends what was changed, and the daemon alone judges that.

import {apiError} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {capitalised} from '../lib/format.js';
import {SettingsStore, newSection, sectionPath} from '../lib/settings.js';
import {toast} from './dialog.js';
import {KeyField} from './key-field.js';
import {forAdministrators} from './sign-in.js';
import {button, callout, failure, form} from './widgets.js';

/**
 * @typedef {import('./key-field.js').FormKey} FormKey
 * @typedef {import('../lib/settings.js').Changes} Changes
 * @typedef {{title?: string, keys: FormKey[]}} Group one with a title is folded away
 * @typedef {(valueOf: (name: string) => string) => Group[]} Layout
 */

/**
 * The keys with these names in that order, and then the others.
 * @type {(keys: FormKey[], names: string[]) => [FormKey[], FormKey[]]}
 */
export const partition = (keys, names) => [
    names.flatMap(name => keys.find(key => key.name === name) ?? []),
    keys.filter(({name}) => !names.includes(name)),
];

/** @type {(help?: string) => FormKey} */
export const nameKey = (help = 'Letters, digits, - and _') =>
    ({name: 'name', required: true, help});

export class KeyForm {
    /**
     * All that have been shown, by name and help: two drivers may mean different things by a name.
     * @type {Map<string, KeyField>}
     */
    #made = new Map();
    /** @type {KeyField[]} */
    #fields = [];
    #groups = h('div', 'stack');
    #problem = h('div', {role: 'alert'});
    #section;
    #options;
    #submit;

    /**
     * @param {object} options
     * @param {Layout} options.layout asked again when a choice changes
     * @param {(changes: Changes) => Promise<unknown>} options.save false if the user backed out
     * @param {Section} [options.section]
     * @param {Record<string, string>} [options.suggested] filled in as if the user had typed them
     * @param {string} [options.verb]
     * @param {() => void} [options.close] makes it a dialog's form
     * @param {Child} [options.actions] more buttons
     */
    constructor(options) {
        const {section = newSection(''), verb = 'Save', close, actions} = options;

        this.#options = options;
        this.#section = section;
        this.#submit = h('button', 'button primary', verb);
        this.element = form(() => this.#save(), 'stack', this.#groups, this.#problem,
            h('footer', '', actions, close && button('Cancel', close), this.#submit));
        this.element.onchange = () => this.#arrange();
        this.#arrange();
    }

    /** @param {Section} section */
    show(section) {
        this.#section = section;
        this.#fields.forEach(field => field.show(section));
        this.#submit.hidden = this.#fields.every(({key}) => key.name in section.fixed);
    }

    /** @param {FormKey} key */
    #fieldFor(key) {
        const identity = `${key.name} ${key.help}`;
        let field = this.#made.get(identity);

        if (!field) {
            field = new KeyField(key);
            field.show(this.#section);
            field.value = this.#options.suggested?.[key.name] ?? field.value;
            this.#made.set(identity, field);
        }
        return field;
    }

    #arrange() {
        const valueOf = (/** @type {string} */ name) =>
            this.#fields.find(({key}) => key.name === name)?.value ??
            this.#options.suggested?.[name] ?? this.#section.values[name] ?? '';
        const groups = this.#options.layout(valueOf).filter(({keys}) => keys.length > 0)
            .map(({title, keys}) => ({title, fields: keys.map(key => this.#fieldFor(key))}));
        const fields = groups.flatMap(group => group.fields);
        const focused = document.activeElement;

        if (fields.length === this.#fields.length &&
            fields.every((field, index) => field === this.#fields[index]))
            return;
        this.#fields = fields;
        this.#groups.replaceChildren(...groups.map(group => {
            const grid = h('div', 'keys', group.fields.map(({element}) => element));
            return group.title ? h('details', '', h('summary', '', group.title), grid) : grid;
        }));
        this.show(this.#section);
        if (focused instanceof HTMLElement)
            focused.focus();
    }

    /** The keys of a kind or a driver that is no longer chosen go with it. */
    #changes() {
        const {values, secrets} = this.#section;
        const names = this.#fields.map(({key}) => key.name);
        const dropped = [...this.#made.values()].map(({key}) => key.name)
            .filter(name => !names.includes(name) && (name in values || secrets.includes(name)));

        return Object.fromEntries([
            ...dropped.map(name => [name, null]),
            ...this.#fields.filter(field => field.isChanged)
                .map(({key, value}) => [key.name, value || null]),
        ]);
    }

    async #save() {
        if (this.element.ariaBusy)
            return;
        this.element.ariaBusy = 'true';
        this.#fields.forEach(field => field.blame(null));
        patch(this.#problem);
        try {
            if (await this.#options.save(this.#changes()) !== false) {
                this.#fields.forEach(field => field.settle());
                this.show(this.#section);
                this.#options.close?.();
            }
        } catch (error) {
            const {message, details} = apiError(error);
            const culprit = this.#fields.find(({key}) => key.name === details.key);

            // The message starts by naming the place, which is plain beside the field.
            culprit?.blame(capitalised(`: ${message}`.split(`: ${details.key}: `)[1] ?? message));
            patch(this.#problem, !culprit && failure(error));
        }
        this.element.ariaBusy = null;
    }
}

/** @type {(section: Section | undefined) => Child} */
export const problemOf = section => section?.problem &&
    callout('critical', 'These settings are being ignored', capitalised(section.problem));

/**
 * A form that stays on the page, and follows the stored section.
 *
 * @param {SettingsStore} store
 * @param {{kind: string, name: string}} place
 * @param {Layout} layout
 * @param {{actions?: Child, agreed?: (changes: Changes) => Promise<boolean>}} options
 */
export function sectionForm(store, place, layout, {actions, agreed} = {}) {
    const section = () => store.find(place.kind, place.name) ?? newSection(place.kind, place.name);
    const keyForm = new KeyForm({layout, actions, section: section(), save: async changes => {
        if (agreed && !await agreed(changes))
            return false;
        if (Object.keys(changes).length > 0)
            await store.change('PATCH', sectionPath(place), changes);
        toast('ok', 'Saved');
        return true;
    }});

    store.watch(() => keyForm.show(section()));
    return keyForm.element;
}

/**
 * A view for administrators that is made from the settings.
 * @type {(invitation: Child, signal: AbortSignal, build: (store: SettingsStore) => Child) =>
 *        HTMLElement}
 */
export const withSettings = (invitation, signal, build) =>
    forAdministrators(invitation, signal, life => {
        const element = h('div', 'stack settings');
        /** @returns {Promise<void>} */
        const load = () => SettingsStore.load(life).then(build, error =>
            [failure(error), button('Try again', load)])
            .then(content => element.replaceChildren(h('div', 'stack', content)));

        load();
        return element;
    });
