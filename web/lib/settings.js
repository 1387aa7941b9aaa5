// The daemon's settings, and its description of their keys, kept current for one view.

import {devicePath, request} from './api.js';
import {on} from './daemon.js';
import {latestOnly} from './tasks.js';

/** @typedef {Record<string, string | boolean | null>} Changes null removes a key */

/** @type {(kind: string, name?: string, values?: Record<string, string>) => Section} */
export const newSection = (kind, name = '', values = {}) =>
    ({kind, name, values, source: 'settings', secrets: [], server: null, fixed: {}, problem: null});

/** @type {(section: {kind: string, name: string}) => string} */
export const sectionPath = ({kind, name}) => kind === 'device' ? devicePath(name)
    : ['settings', kind, name].filter(Boolean).map(encodeURIComponent).join('/');

export class SettingsStore extends EventTarget {
    #nextRequest;

    /**
     * @param {SettingKeys} keys
     * @param {Settings} settings
     * @param {AbortSignal} signal
     */
    constructor(keys, settings, signal) {
        super();
        this.keys = keys;
        this.settings = settings;
        this.signal = signal;
        this.#nextRequest = latestOnly(signal);

        // Every change is an event, whoever has made it.
        on('event', signal, ({kind}) => kind === 'system' && this.reload());
        on('connected', signal, () => this.reload());
    }

    /** @param {AbortSignal} signal */
    static async load(signal) {
        const [keys, settings] =
            await Promise.all([request('settings/keys', {signal}), request('settings', {signal})]);
        return new SettingsStore(keys, settings, signal);
    }

    /** A lost daemon has its own banner, and coming back reloads. */
    async reload() {
        this.settings =
            await request('settings', {signal: this.#nextRequest()}).catch(() => this.settings);
        this.dispatchEvent(new Event('change'));
    }

    /**
     * Draws now, and after every change.
     * @param {() => void} draw
     */
    watch(draw) {
        draw();
        this.addEventListener('change', draw, {signal: this.signal});
    }

    /** @param {string} kind */
    all(kind) {
        return this.settings.sections.filter(section => section.kind === kind);
    }

    /** @type {(kind: string, name?: string) => Section | undefined} */
    find(kind, name = '') {
        return this.all(kind).find(section => section.name === name);
    }

    /** @type {(method: string, path: string, body?: Changes | Blob) => Promise<any>} */
    async change(method, path, body = undefined) {
        const answer = await request(path, {method, body});
        await this.reload();
        return answer;
    }
}
