// The link's counters and, for administrators, raw access to the board.

import {devicePath} from '../lib/api.js';
import {daemon} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {words} from '../lib/format.js';
import {polled} from '../parts/polled.js';
import {canCard, sdoCard} from '../parts/raw-access.js';
import {forAdministrators, signInCallout} from '../parts/sign-in.js';
import {trafficCard} from '../parts/traffic.js';
import {badge, callout, card, facts} from '../parts/widgets.js';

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
    const device = daemon.devices.get(name);

    return h('div', 'stack', polled(devicePath(name), REFRESH_MS, signal, counters),
        device?.medium && forAdministrators(
            signInCallout('Live traffic and raw access are for administrators'), signal,
            life => adminTools(device, life)));
}
