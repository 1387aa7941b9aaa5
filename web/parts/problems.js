// What is wrong with a battery and what is not checked, each with what to do about it.

import {request} from '../lib/api.js';
import {daemon} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {capitalised, shortTime} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {reported} from './dialog.js';
import {obtainRole} from './sign-in.js';
import {button, callout} from './widgets.js';

/** @type {(path: string, query?: Query) => Promise<void>} */
export async function acknowledge(path, query = {}) {
    if (await obtainRole('operator'))
        await reported(request(path, {method: 'POST', query}));
}

/** @type {(id: number, label?: string) => HTMLElement} */
export const acknowledgeButton = (id, label = 'Acknowledge') =>
    button(label, () => acknowledge(`events/${id}/ack`), {look: 'small'});

/**
 * A latched alarm whose cause has gone must not look like a present danger.
 * @type {(problem: Problem) => Severity}
 */
export const toneOf = ({state, severity}) => state === 'over' ? 'info' : severity;

/**
 * In a bank a message starts with its pack's name, which keeps its spelling.
 * @type {(message: string) => string}
 */
export const headline = message =>
    daemon.devices.has(message.split(': ')[0]) ? message : capitalised(message);

/** @type {(problem: Problem) => string} */
function origin({kind, severity, state, since}) {
    const what = kind === 'alarm' && severity === 'critical' ? 'Alarm'
               : capitalised(kind === 'alarm' ? severity : kind);
    const unconfirmed = state === 'unconfirmed' || daemon.connection !== 'connected';

    return `${what}${since ? ` ${state === 'over' ? 'from' : 'since'} ${shortTime(since)}` : ''}.` +
        (unconfirmed ? ' No live value says whether it still holds.' : '');
}

/** @type {(problem: Problem) => Child} */
function action({kind, id, acknowledged}) {
    if (acknowledged)
        return h('span', 'note', icon('check'), ' Acknowledged');
    return id !== null && acknowledgeButton(id, kind === 'notice' ? 'Dismiss' : undefined);
}

/** @type {(key: string | number, element: HTMLElement) => HTMLElement} */
function keyed(key, element) {
    element.dataset.key = String(key);
    return element;
}

/**
 * Each `key = value` in the advice is a line for the configuration, and is set as code.
 * @type {(advice: string | null) => Child}
 */
const adviceText = advice =>
    advice?.split(/(\b\w+_\w+(?: = [\w-]+)?)/).map((text, i) => i % 2 ? h('code', '', text) : text);

/**
 * The problems, worst first; then what is not checked; then the notices that only inform.
 * @type {(device: Device) => Child}
 */
export const problemCallouts = ({problems, status: {unchecked}, notices}) => [
    problems.map(problem => keyed(problem.id ?? problem.message,
        callout(toneOf(problem), headline(problem.message),
                [adviceText(problem.advice), ' ', h('span', 'note', origin(problem))],
                action(problem)))),
    unchecked?.severity === 'warning' &&
        keyed('unchecked', callout('warning', unchecked.message, adviceText(unchecked.advice))),
    notices.filter(({severity}) => severity === 'info').map(({id, message}) => keyed(id ?? message,
        callout('info', headline(message), null, id !== null && acknowledgeButton(id, 'Dismiss')))),
    unchecked?.severity === 'info' && h('p', 'note', icon('unwatched'), ` ${unchecked.message}.`),
];
