// Whether a device's values can be believed, and the daemon's verdict on its battery.

import {ageOf, isLive, stateOf} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {capitalised, counted, date, duration, words} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {setPaused} from './device-actions.js';
import {badge, button} from './widgets.js';

export const STATES = /** @type {const} */ ({
    online: {tone: 'ok', symbol: 'ok', text: 'Live'},
    stale: {tone: 'warning', symbol: 'stale', text: 'Stale'},
    offline: {tone: 'critical', symbol: 'offline', text: 'Offline'},
    paused: {tone: 'info', symbol: 'rest', text: 'Paused'},
    archived: {tone: 'neutral', symbol: 'archive', text: 'Archived'},
    lost: {tone: 'critical', symbol: 'offline', text: 'Not live'},
});

/** How the verdict on a live device is marked. */
export const LEVELS = /** @type {const} */ ({
    ok: {tone: 'ok', symbol: 'ok', text: 'No alarms'},
    unwatched: {tone: 'warning', symbol: 'unwatched', text: 'Not fully watched'},
    warning: {tone: 'warning', symbol: 'warning', text: 'Warning'},
    unknown: {tone: 'warning', symbol: 'stale', text: 'Unknown'},
    critical: {tone: 'critical', symbol: 'critical', text: 'Alarm'},
});

/** @type {Record<string, string>} */
const WHEN_OFF = {
    charge_fet: 'Charge FET off',
    discharge_fet: 'Discharge FET off',
    output_on: 'Output off',
    charge_allowed: 'Charging not allowed',
    discharge_allowed: 'Discharging not allowed',
};

/** @type {(device: Device) => Child} */
export function stateBadge(device) {
    const {tone, symbol, text} = STATES[stateOf(device)];
    return [device.simulated && badge('info', 'Simulated', 'simulated'), badge(tone, text, symbol)];
}

/**
 * Where a device's values come from.
 * @type {(device: Device) => string}
 */
export function origin({driver, link, history}) {
    if (driver)
        return link ? `${driver} on ${link}` : driver;
    return history ? `Stored from ${date(history.from)} to ${date(history.to)}`
                   : 'No samples are stored';
}

/** @type {(switches: string[], prefix?: string) => Child} */
const switchBadges = (switches, prefix = '') => switches.map(name =>
    badge('warning', prefix + (WHEN_OFF[name] ?? `${words(name)}: no`), 'power'));

/**
 * "No alarms" is said only of a device that is heard and watched.
 * @type {(device: Device) => Child}
 */
export function statusBadges(device) {
    const {level, alarms, warnings, waiting, unchecked} = device.status;

    return [
        alarms > 0 && badge('critical', counted(alarms, 'alarm')),
        warnings > 0 && badge('warning', counted(warnings, 'warning')),
        waiting > 0 && badge('info', `${waiting} to acknowledge`, 'bell'),
        isLive(device) && [
            level === 'ok' && h('span', 'badge', icon('check'), LEVELS.ok.text),
            unchecked?.severity === 'warning' &&
                badge('warning', LEVELS.unwatched.text, 'unwatched'),
            switchBadges(device.switched_off),
            device.packs?.map(pack => switchBadges(pack.switched_off, `${pack.name}: `)),
        ],
    ];
}

/**
 * @type {(tone: Severity, symbol: import('../lib/icons.js').IconName, title: string,
 *          text: Child, action?: Child) => HTMLElement}
 */
export const banner = (tone, symbol, title, text, action) =>
    h('div', `banner ${tone}`, icon(symbol),
      h('div', '', h('strong', '', title), h('p', '', text)), action);

/**
 * Nothing while the device is online, or is not meant to be. A lost daemon has its own banner.
 * @type {(device: Device) => Child}
 */
export function stateBanner(device) {
    const state = stateOf(device);
    if (state === 'online' || state === 'lost' || state === 'archived')
        return null;
    if (state === 'paused') {
        return banner('info', 'rest', 'Paused', 'Nothing is read, and no alarm can be raised.',
                      button('Resume', () => setPaused(device.name, false)));
    }

    const {tone, symbol, text} = STATES[state];
    const age = ageOf(device);
    return banner(tone, symbol,
                  `${text}: ${age == null ? 'no data yet' : `no data for ${duration(age)}`}`,
                  capitalised(device.reason ?? ''));
}
