// Whether a device's values can be believed, and what is wrong with the battery.

import {request} from '../lib/api.js';
import {ageOf, daemon, isLive, stateOf} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {capitalised, counted, duration, shortTime} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {reported} from './dialog.js';
import {obtainRole} from './sign-in.js';
import {badge, button, callout} from './widgets.js';

export const STATES = /** @type {const} */ ({
    online: {tone: 'ok', symbol: 'ok', text: 'Live'},
    stale: {tone: 'warning', symbol: 'stale', text: 'Stale'},
    offline: {tone: 'critical', symbol: 'offline', text: 'Offline'},
    lost: {tone: 'critical', symbol: 'offline', text: 'Not live'},
});

/** @type {Severity[]} */
const WORST_FIRST = ['critical', 'warning', 'info'];

/** @type {(device: Device) => HTMLElement} */
export function stateBadge(device) {
    const {tone, symbol, text} = STATES[stateOf(device)];
    return badge(tone, text, symbol);
}

/**
 * @type {(tone: Severity, symbol: 'stale' | 'offline' | 'critical', title: string,
 *          text: Child) => HTMLElement}
 */
export const banner = (tone, symbol, title, text) =>
    h('div', `banner ${tone}`, icon(symbol),
      h('div', '', h('strong', '', title), h('p', '', text)));

/**
 * Nothing while the device is online. A lost daemon has its own banner, above every view.
 * @type {(device: Device) => Child}
 */
export function stateBanner(device) {
    const state = stateOf(device);
    if (state === 'online' || state === 'lost')
        return null;

    const {tone, symbol, text} = STATES[state];
    const age = ageOf(device);
    return banner(tone, symbol,
                  `${text}: ${age == null ? 'no data yet' : `no data for ${duration(age)}`}`,
                  capitalised(device.reason ?? ''));
}

/**
 * @typedef {object} Problem
 * @property {Severity} severity
 * @property {string} message
 * @property {string} [advice]
 * @property {LogEvent} [event]
 */

/**
 * Alarms, raised flags that are not alarms yet, and notices; the worst first.
 * @type {(device: Device) => Problem[]}
 */
export function problemsOf(device) {
    const {flags, alarms} = daemon.vocabulary;
    const explain = (/** @type {string} */ name) =>
        [...flags, ...alarms].find(flag => flag.name === name);
    const raised = (isLive(device) && device.last_sample?.flags || [])
        .filter(name => !device.alarms.some(alarm => alarm.name === name))
        .flatMap(name => explain(name) ?? []);

    return [
        ...device.alarms.map(event => ({...event, advice: explain(event.name)?.advice, event})),
        ...raised.map(flag => ({...flag, message: flag.meaning})),
        ...device.notices,
    ].sort((a, b) => WORST_FIRST.indexOf(a.severity) - WORST_FIRST.indexOf(b.severity));
}

/**
 * "No alarms" is said only of a device that is heard.
 * @type {(device: Device) => Child}
 */
export function alarmBadge(device) {
    const problems = problemsOf(device).filter(({severity}) => severity !== 'info');
    if (problems.length === 0)
        return isLive(device) && h('span', 'badge', icon('check'), 'No alarms');

    const {severity} = problems[0];
    return badge(severity, counted(problems.length, severity === 'critical' ? 'alarm' : 'warning'));
}

/** @type {(path: string, query?: Query) => Promise<void>} */
export async function acknowledge(path, query = {}) {
    if (await obtainRole('operator'))
        await reported(request(path, {method: 'POST', query}));
}

/** @type {(event: LogEvent) => HTMLElement} */
export const acknowledgement = event => event.acknowledged
    ? h('span', {class: 'note', title: shortTime(event.acknowledged)},
        icon('check'), ` Acknowledged by ${event.acknowledged_by}`)
    : button('Acknowledge', () => acknowledge(`events/${event.id}/ack`), {look: 'small'});

/** @type {(problem: Problem) => HTMLElement} */
export function problemCallout({severity, message, advice, event}) {
    const origin = event &&
        `${capitalised(severity)} from the ${event.source}, since ${shortTime(event.start)}`;
    const element = callout(severity, capitalised(message),
                            origin || advice ? [advice, ' ', h('span', 'note', origin)] : null,
                            event && acknowledgement(event));

    element.dataset.key = String(event?.id ?? message);
    return element;
}
