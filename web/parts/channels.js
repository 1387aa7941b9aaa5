// The channels that notifications go through: adding, changing and testing them.

import {ApiError, request} from '../lib/api.js';
import {daemon, watch} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {capitalised} from '../lib/format.js';
import {sectionPath} from '../lib/settings.js';
import {confirmed, reported, showDialog} from './dialog.js';
import {KeyForm, nameKey, partition, problemOf} from './key-form.js';
import {button, callout, card, failure, item} from './widgets.js';

/** @typedef {import('../lib/settings.js').SettingsStore} SettingsStore */

/**
 * What an owner has to fill in for the kinds that need more than an address, and how to get it.
 * @type {Record<string, {usual?: string[], help?: Record<string, string>}>}
 */
const GUIDES = {
    ntfy: {help: {url: 'Install the ntfy app, subscribe to a topic that nobody could guess, and ' +
                       'give its address: https://ntfy.sh/YOUR-TOPIC'}},
    telegram: {usual: ['token', 'chat_id'], help: {token: 'Your bot’s, from @BotFather'}},
    email: {usual: ['url', 'username', 'password', 'to'],
            help: {url: 'Your mail server, such as smtps://mail.example.org'}},
};

/** @type {(store: SettingsStore, isNew: boolean) => import('./key-form.js').Layout} */
const layoutFor = (store, isNew) => valueOf => {
    const kind = valueOf('kind');
    const guide = GUIDES[kind] ?? {};
    const keys = store.keys.sections.notify.filter(({kinds}) => !kinds || kinds.includes(kind))
        .map(key => ({...key, help: guide.help?.[key.name] ?? key.help}));
    const [usual, rest] = partition(keys, ['kind', ...guide.usual ?? ['url'], 'severity']);

    return [{keys: [...isNew ? [nameKey()] : [], ...usual]}, {title: 'More', keys: rest}];
};

/**
 * @param {SettingsStore} store
 * @param {Section | undefined} section none for a new channel
 * @param {(name: string) => void} saved
 */
function askForChannel(store, section, saved) {
    /** @param {import('../lib/settings.js').Changes} changes */
    async function save({name: typed, ...keys}) {
        const name = section?.name ?? String(typed);

        // The route would change that one.
        if (!section && store.find('notify', name))
            throw new ApiError(409, `There is a channel called ${name} already.`, {key: 'name'});
        await store.change('PATCH', sectionPath({kind: 'notify', name}), keys);
        saved(name);
    }

    const suggested = {name: store.find('notify', 'phone') ? '' : 'phone', kind: 'ntfy'};
    showDialog(section ? `Change ${section.name}` : 'Add a notification', close => new KeyForm({
        close, save, section, verb: 'Save and send a test', layout: layoutFor(store, !section),
        suggested: section ? {} : suggested,
    }).element);
}

/** @type {(result: NotifyTest) => HTMLElement} */
const testResult = ({name, delivered, answer}) => delivered
    ? callout('ok', `The server took the test for ${name}`, `Check that it has arrived. ${answer}`)
    : callout('critical', `The test for ${name} failed`, capitalised(answer));

/** @type {(store: SettingsStore) => HTMLElement} */
export function channelsCard(store) {
    const [list, result] = [h('div'), h('div', {role: 'status'})];

    /** @param {string} name */
    async function test(name) {
        patch(result, callout('info', `Sending a test to ${name}…`));
        patch(result, await request(`notify/${encodeURIComponent(name)}/test`, {method: 'POST'})
            .then(testResult, failure));
    }

    /** @param {Section} section */
    async function remove(section) {
        if (await confirmed(`Remove ${section.name}?`, 'Nothing more is sent there.', 'Remove')) {
            patch(result);
            await reported(store.change('DELETE', sectionPath(section)));
        }
    }

    /** @param {Section} section */
    function channelItem(section) {
        const {name, values, server, source, fixed} = section;
        const fault = daemon.status?.notify.find(each => each.name === name)?.fault;
        const note = [values.kind, server, fixed.kind && `fixed by ${fixed.kind}`, fault];

        return [item(name, name, note.filter(Boolean).join(' · '),
                     button('Test', () => test(name)),
                     source === 'settings' && [
                         button('Change…', () => askForChannel(store, section, test)),
                         button('Remove…', () => remove(section))]),
                problemOf(section)];
    }

    const draw = () => patch(list, store.all('notify').length > 0
        ? store.all('notify').map(channelItem)
        : h('p', '', 'None yet, so an alarm reaches nobody’s phone or mailbox.'));

    store.watch(draw);
    watch(store.signal, draw);
    return card('Notifications',
        button('Add a notification', () => askForChannel(store, undefined, test), {symbol: 'bell'}),
        list, result);
}
