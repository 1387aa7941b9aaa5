// The link's counters and, for administrators, raw access to the board.

import {devicePath} from '../lib/api.js';
import {hasRole, watchDevice} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {words} from '../lib/format.js';
import {latestOnly} from '../lib/tasks.js';
import {polled} from '../parts/polled.js';
import {canCard, sdoCard} from '../parts/raw-access.js';
import {obtainRole} from '../parts/sign-in.js';
import {trafficCard} from '../parts/traffic.js';
import {badge, button, callout, card, facts} from '../parts/widgets.js';

const REFRESH_MS = 1000;

/** @type {(counts: Record<string, number | boolean>) => [string, Child][]} */
const countFacts = counts => Object.entries(counts).filter(([, count]) => typeof count === 'number')
    .map(([name, count]) => [words(name), count.toLocaleString('en')]);

/**
 * Points to the cable or to the driver.
 * @type {(device: Device) => Child}
 */
function hint({counters: {samples, rejected, link}}) {
    const damaged = Object.values(rejected).some(count => count > 0);

    if (samples > 0 || !link?.up)
        return null;
    if (!link.received)
        return callout('info', 'Nothing arrives', 'Check the board’s power and the wiring.');
    return damaged && callout('info', 'Data arrives, but none of it fits the driver',
                              'Check the driver and the bit rate. bmsctl probe finds both.');
}

/** @type {(device: Device) => Child} */
function counters(device) {
    const {samples, rejected, link} = device.counters;

    return [
        hint(device),
        h('div', 'columns',
          link && card('Link', link.up ? badge('ok', 'Up') : badge('critical', 'Down', 'offline'),
                       facts(countFacts(link))),
          card('Frames', null, facts([
              ...countFacts({samples}),
              ...countFacts(Object.fromEntries(Object.entries(rejected)
                  .map(([reason, count]) => [`rejected: ${reason}`, count]))),
          ]))),
    ];
}

/** @type {(device: Device, signal: AbortSignal) => Child} */
const adminTools = (device, signal) => [
    device.medium === 'can' && h('div', 'columns', device.has_sdo && sdoCard(device.name),
                                 canCard(device.name)),
    trafficCard(device.name, signal),
];

/** @type {DeviceView} */
export function diagnosticsView(name, signal) {
    const invitation = callout('info', 'Live traffic and raw access are for administrators', null,
                               button('Sign in', () => obtainRole('admin'), {symbol: 'lock'}));
    const tools = h('div', 'stack');
    const nextLife = latestOnly(signal);

    watchDevice(name, signal, device => {
        const offered = device.medium !== null && hasRole('admin');
        if (offered !== tools.hasChildNodes()) {
            const life = nextLife(); // signing out also ends the traffic stream
            tools.replaceChildren();
            patch(tools, offered && adminTools(device, life));
        }
        invitation.hidden = !device.medium || hasRole('admin');
    });
    return h('div', 'stack', polled(devicePath(name), REFRESH_MS, signal, counters),
             invitation, tools);
}
