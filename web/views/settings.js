// The daemon's settings: what an owner needs first, and the rest folded away.

import {requestText} from '../lib/api.js';
import {daemon, watch} from '../lib/daemon.js';
import {h, patch, saveFile} from '../lib/dom.js';
import {counted} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {deviceLink} from '../lib/route.js';
import {sectionPath} from '../lib/settings.js';
import {channelsCard} from '../parts/channels.js';
import {askForBank, freePacks} from '../parts/device-keys.js';
import {confirmed, reported, toast} from '../parts/dialog.js';
import {partition, problemOf, sectionForm, withSettings} from '../parts/key-form.js';
import {signInCallout} from '../parts/sign-in.js';
import {origin, stateBadge} from '../parts/status.js';
import {tokensCard} from '../parts/tokens.js';
import {button, card, failure, fileButton, foldedCard, item} from '../parts/widgets.js';

/** @typedef {import('../lib/settings.js').SettingsStore} SettingsStore */

const RETENTION = ['keep_for', 'max_size'];

/** @type {(device: Device) => HTMLElement} */
const deviceItem = device => item(device.name, device.name, origin(device),
    h('span', 'badges', stateBadge(device)),
    h('a', {'class': 'button', 'href': deviceLink(device.name, 'settings'),
            'aria-label': `Settings of ${device.name}`}, 'Change'));

/**
 * One that the daemon cannot use is not running, and so has no page of its own.
 * @type {(store: SettingsStore, section: Section) => Child}
 */
const ignoredItem = (store, section) => [
    item(section.name, section.name, section.values.driver, removeButton(store, section)),
    problemOf(section),
];

/** @type {(store: SettingsStore, section: Section, label?: string) => HTMLElement} */
const removeButton = (store, section, label = 'Remove') => button(`${label}…`, async () => {
    if (await confirmed(`${label} ${section.name || section.kind}?`, 'Its settings are forgotten.',
                        label))
        await reported(store.change('DELETE', sectionPath(section)));
});

/** @type {(store: SettingsStore) => HTMLElement} */
function devicesCard(store) {
    const [actions, list] = [h('div', 'toolbar'), h('div')];
    const draw = () => {
        const ignored = store.all('device').filter(({name, problem}) =>
            problem && !daemon.devices.has(name));

        patch(actions,
              freePacks(store).length > 1 && button('Make a bank', () => askForBank(store)),
              h('a', {class: 'button primary', href: '#/setup'}, icon('plus'), 'Add a battery'));
        patch(list, [...daemon.devices.values()].map(deviceItem),
              ignored.map(section => ignoredItem(store, section)),
              [...daemon.archived?.values() ?? []].map(deviceItem));
    };

    store.watch(draw);
    watch(store.signal, draw);
    return card('Batteries', actions, list);
}

/**
 * For a server that bmsd talks to only while it has a section.
 * @type {(store: SettingsStore, kind: string, title: string, purpose: string) => Child}
 */
function serverCard(store, kind, title, purpose) {
    if (!store.keys.sections[kind])
        return null; // built without it

    const keys = store.keys.sections[kind].map(key => ({...key, required: key.name === 'url'}));
    const [usual, rest] = partition(keys, ['url', 'username', 'password']);
    const [state, problem, off] = [h('span', 'note'), h('div'), h('span')];

    store.watch(() => {
        const section = store.find(kind);

        patch(state, section?.problem ? 'Ignored' : section ? section.server ?? 'On' : 'Off');
        patch(problem, problemOf(section));
        patch(off, section?.source === 'settings' && removeButton(store, section, 'Switch off'));
    });
    return foldedCard(title, state, h('p', 'note', purpose), problem,
        sectionForm(store, {kind, name: ''},
                    () => [{keys: usual}, {title: 'More', keys: rest}], {actions: off}));
}

/** @type {(changes: import('../lib/settings.js').Changes) => Promise<boolean>} */
async function agreeToRetention({keep_for: age, max_size: size}) {
    const which = [age && `older than ${age}`, size && `beyond ${size}`].filter(Boolean);

    return which.length === 0 || confirmed('Limit the history?',
        `Samples ${which.join(' or ')} are deleted for good, from now on.`, 'Limit it');
}

/** @type {(store: SettingsStore) => Child} */
function daemonCards(store) {
    const place = {kind: 'daemon', name: ''};
    const [retention, rest] = partition(store.keys.sections.daemon, RETENTION);
    const [limits, address] = [h('span', 'note'), h('span', 'note')];

    store.watch(() => {
        const values = RETENTION.flatMap(key => store.find('daemon')?.values[key] ?? []);

        patch(limits, values.join(', ') || 'No limit');
        patch(address, store.settings.url, store.settings.url && !store.settings.tls && ', no TLS');
    });
    return [
        foldedCard('How much history is kept', limits,
            h('p', 'note', 'Samples past either limit are deleted for good. Their summaries stay.'),
            sectionForm(store, place, () => [{keys: retention}], {agreed: agreeToRetention})),
        foldedCard('Network and daemon', address,
            h('p', 'note', 'Another address to listen on applies at once, and can cut this page ',
              'off. Without TLS, others on the network can read what passes, tokens too.'),
            sectionForm(store, place, () => [{keys: rest}])),
    ];
}

/** @type {(store: SettingsStore) => HTMLElement} */
function filesCard(store) {
    const [list, problem] = [h('div'), h('div', {role: 'alert'})];
    const pathOf = (/** @type {string} */ name) => `files/${encodeURIComponent(name)}`;

    /** @param {File} file */
    async function upload(file) {
        const known = store.settings.files.some(({name}) => name === file.name);

        if (known && !await confirmed(`Replace ${file.name}?`, 'The old one is lost.', 'Replace'))
            return;
        await store.change('PUT', pathOf(file.name), file);
        toast('ok', `Uploaded ${file.name}`);
    }

    /** @param {string} name */
    async function remove(name) {
        if (await confirmed(`Delete ${name}?`, 'It can be uploaded again.', 'Delete'))
            await reported(store.change('DELETE', pathOf(name)));
    }

    store.watch(() => patch(list, store.settings.files.map(({name, bytes, used_by: users}) =>
        item(name, name, `${counted(bytes, 'byte')} · used by ${users.join(', ') || 'no device'}`,
             button('Delete…', () => remove(name), {disabled: users.length > 0})))));
    return foldedCard('Files', h('span', 'note', 'DBC files, profiles and maps'),
        h('p', 'note', 'A device names an uploaded file in its connection’s settings.'),
        list, problem,
        h('div', 'toolbar', fileButton('Upload', file => {
            patch(problem);
            upload(file).catch(error => patch(problem, failure(error)));
        })));
}

/** @type {(store: SettingsStore) => HTMLElement} */
function configurationCard(store) {
    const text = h('div', 'stack');
    const {file} = store.settings;

    /** @type {(content: string) => Child} */
    const listing = content => [
        h('pre', {class: 'listing', tabindex: 0}, content),
        h('div', 'toolbar', button('Save', () => saveFile('bmsd.conf', new Blob([content])),
                                   {symbol: 'download'})),
    ];
    store.watch(async () =>
        patch(text, await requestText('settings/config').then(listing, failure)));
    return foldedCard('The configuration in force', null,
        h('p', 'note', 'Secrets are left out.',
          file && ` What ${file} sets wins, and cannot be changed on this page.`), text);
}

/** @type {(signal: AbortSignal) => HTMLElement} */
export const settingsView = signal =>
    withSettings(signInCallout('Settings are for administrators'), signal, store => [
        devicesCard(store),
        channelsCard(store),
        tokensCard(store),
        serverCard(store, 'mqtt', 'Home Assistant (MQTT)',
                   'Publishes readings and alarms to a broker, such as mqtt://192.168.1.20:1883.'),
        daemonCards(store),
        serverCard(store, 'heartbeat', 'Heartbeat',
                   'Lets another service tell you when this computer has died.'),
        serverCard(store, 'push', 'Remote database',
                   'Sends every sample to VictoriaMetrics or InfluxDB.'),
        filesCard(store),
        configurationCard(store),
    ]);
