// What a board says of itself, and its commands with how each one went.

import {apiError, devicePath, request} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {capitalised, shortTime, words} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {confirmed} from './dialog.js';
import {obtainRole} from './sign-in.js';
import {button, card, facts} from './widgets.js';

/** @typedef {{state: keyof LOOKS, text: string}} Progress */

const LOOKS = /** @type {const} */ ({
    pending: {tone: 'info', symbol: 'stale'},
    verified: {tone: 'ok', symbol: 'ok'},
    unverified: {tone: 'critical', symbol: 'critical'},
});

/**
 * The daemon answers once the board shows that it has acted.
 * @type {(device: string, command: string) => Promise<Progress>}
 */
const send = (device, command) => request(devicePath(device, 'commands', command), {method: 'POST'})
    .then(({unrecorded}) => ({
        state: 'verified',
        text: `Verified at ${shortTime(Date.now())}: the board has carried it out.` +
              (unrecorded ? ` It is not in the event log: ${unrecorded}.` : ''),
    }), error => ({state: 'unverified', text: `Not verified: ${apiError(error).message}`}));

/** @type {(progress: Progress) => HTMLElement} */
const progressLine = ({state, text}) =>
    h('p', `tinted ${LOOKS[state].tone}`, icon(LOOKS[state].symbol), ' ', text);

/**
 * Gives the function that draws the card, which remembers the latest command. `changed` is called
 * when that has news.
 * @type {(changed: () => void) => (device: Device) => Child}
 */
export function boardCard(changed) {
    /** @type {{name: string, progress: Progress} | null} */
    let latest = null;

    /** @type {(device: Device, command: Device['commands'][0]) => Promise<void>} */
    async function run(device, {name, summary}) {
        if (!await obtainRole('operator') ||
            !await confirmed(`Send “${name}” to ${device.name}?`, capitalised(summary), 'Send'))
            return;
        latest = {name, progress: {state: 'pending', text: 'Pending: waiting for the board.'}};
        changed();
        latest = {name, progress: await send(device.name, name)};
        changed();
    }

    return device => {
        const identity = Object.entries(device.identity ?? {});
        const commands = device.read_only ? [] : device.commands;
        const disabled = latest?.progress.state === 'pending';

        return identity.length + commands.length > 0 && card('Board', null,
            identity.length > 0 && facts(identity.map(([name, value]) => [words(name), value])),
            commands.map(command => h('div', 'command',
                button(words(command.name), () => run(device, command), {disabled}),
                h('div', '', h('p', 'note', capitalised(command.summary)),
                  h('div', {role: 'status'},
                    latest?.name === command.name && progressLine(latest.progress))))));
    };
}
