// How a device's keys are laid out in forms, and adding a device or a bank by hand.

import {daemon, isLive} from '../lib/daemon.js';
import {capitalised} from '../lib/format.js';
import {showDialog, toast} from './dialog.js';
import {listOf} from './key-field.js';
import {KeyForm, nameKey, partition} from './key-form.js';

/**
 * @typedef {import('../lib/settings.js').SettingsStore} SettingsStore
 * @typedef {import('./key-field.js').FormKey} FormKey
 */

export const BANK = 'bank';

const PARALLEL_TOLERANCE = 0.03; // of the voltage: the boards' errors and the drop in the cables

/** @type {(preset: SettingKeys['presets'][0]) => string} */
function presetLabel({name, limits: {alarm_cell_min_v: low, alarm_cell_max_v: high}}) {
    const title = name.length <= 3 ? name.toUpperCase() : capitalised(name.replace('-', ' '));
    return low && high ? `${title}: cells from ${low} to ${high} V` : title;
}

/** @type {(store: SettingsStore, more?: Partial<FormKey>) => FormKey} */
export const presetKey = ({keys: {device, presets}}, more = {}) => ({
    name: 'alarm_preset',
    ...device.alarms.find(({name}) => name === 'alarm_preset'),
    label: 'Chemistry',
    help: 'It sets typical alarm limits. Check them against the battery’s data sheet.',
    choiceLabels: {
        ...Object.fromEntries(presets.map(preset => [preset.name, presetLabel(preset)])),
        '': more.required ? 'Choose…' : 'Not chosen',
        'none': 'None: only the board’s own limits',
    },
    ...more,
});

/**
 * Offers the uploaded files to the keys that take one.
 * @type {(store: SettingsStore, keys: FormKey[]) => FormKey[]}
 */
export const withFiles = ({settings}, keys) => keys.map(key =>
    key.file ? {...key, suggestions: settings.files.map(({name}) => name)} : key);

/**
 * The devices that a bank could have: its own, and those of no other.
 * @type {(store: SettingsStore, bank?: string) => string[]}
 */
export function freePacks(store, bank = '') {
    const devices = store.all('device');
    const taken = devices.flatMap(({name, values}) =>
        name === bank ? [] : listOf(values.packs ?? ''));

    return devices.filter(({name, values}) => values.driver !== BANK && !taken.includes(name))
        .map(({name}) => name);
}

/** @type {(store: SettingsStore, driver: string, device?: string) => FormKey[]} */
export const driverKeys = (store, driver, device = '') =>
    withFiles(store, store.keys.drivers.find(({name}) => name === driver)?.keys ?? []).map(key =>
        key.name !== 'packs' ? key
            : {...key, members: freePacks(store, device), help: 'Those wired in parallel'});

/** @type {(store: SettingsStore) => FormKey} */
export const linkKey = ({keys}) => ({
    name: 'link',
    ...keys.device.link.find(({name}) => name === 'link'),
    required: true,
    placeholder: () => 'tcp://192.168.1.50:8899, /dev/ttyUSB0 or can:can0',
});

/**
 * What says how a board is reached: the usual keys, and the rest.
 * @type {(store: SettingsStore, driver: string) => [FormKey[], FormKey[]]}
 */
export function connectionKeys(store, driver) {
    const drivers = store.keys.drivers.filter(({name}) => name !== BANK);
    const own = driverKeys(store, driver);
    const [, common] = partition(store.keys.device.link, ['link', ...own.map(({name}) => name)]);
    const choice = {
        name: 'driver',
        label: 'Board',
        required: true,
        choices: drivers.map(({name}) => name),
        choiceLabels: Object.fromEntries(drivers.map(({name, summary}) =>
            [name, `${name}: ${summary}`])),
    };

    return [[choice, linkKey(store)], [...own, ...common]];
}

/** @type {(store: SettingsStore, keys: import('../lib/settings.js').Changes) => Promise<void>} */
export async function addDevice(store, keys) {
    await store.change('POST', 'devices', keys);
    toast('ok', `Added ${keys.name}`);
}

/** @type {(store: SettingsStore) => void} */
export const askForDevice = store => showDialog('Add a battery by hand', close => new KeyForm({
    close,
    verb: 'Add',
    save: changes => addDevice(store, changes),
    layout(valueOf) {
        const [usual, rest] = connectionKeys(store, valueOf('driver'));
        const files = rest.filter(({file}) => file);

        return [{keys: [nameKey(), ...usual, ...files, presetKey(store, {required: true})]},
                {title: 'Address, rate and more', keys: rest.filter(({file}) => !file)}];
    },
}).element);

/** @type {(name: string) => Value} */
function voltageOf(name) {
    const device = daemon.devices.get(name);
    return device && isLive(device) ? device.last_sample?.pack_v : null;
}

/**
 * The most free packs that read the same voltage, as those in parallel must.
 * @type {(store: SettingsStore) => string[]}
 */
export function likelyBank(store) {
    const packs = freePacks(store);
    const alike = (/** @type {string} */ name) => packs.filter(other =>
        Math.abs((voltageOf(other) ?? NaN) / (voltageOf(name) ?? NaN) - 1) < PARALLEL_TOLERANCE);

    return packs.map(alike).reduce((most, group) =>
        group.length > Math.max(1, most.length) ? group : most, []);
}

/** @type {(store: SettingsStore) => void} */
export const askForBank = store => showDialog('Make a bank', close => new KeyForm({
    close,
    verb: 'Make the bank',
    suggested: {name: daemon.devices.has(BANK) ? '' : BANK, packs: likelyBank(store).join(', ')},
    layout: () => [{keys: [nameKey(), ...driverKeys(store, BANK)]}],
    save: changes => addDevice(store, {...changes, driver: BANK}),
}).element);
