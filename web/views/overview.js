// All devices at a glance.

import {daemon, isLive, stateOf, watch} from '../lib/daemon.js';
import {classes, h, patch} from '../lib/dom.js';
import {capitalised, fitting, quantity} from '../lib/format.js';
import {deviceLink} from '../lib/route.js';
import {cellStrip} from '../parts/cells.js';
import {chargeGauge, flow} from '../parts/charge.js';
import {eventTable, latestEvents} from '../parts/event-table.js';
import {alarmBadge, problemsOf, stateBadge} from '../parts/health.js';
import {callout, card, empty, facts} from '../parts/widgets.js';

const LATEST = 6;

/** @type {[label: string, reading: string, unit: string, decimals: number][]} */
const FIGURES = [
    ['Voltage', 'pack_v', 'V', 2],
    ['Current', 'current_a', 'A', 2],
    ['Power', 'power_w', 'W', 0],
    ['Cell spread', 'cell_spread_mv', 'mV', 0],
    ['Temperature', 'highest_temp_c', '°C', 1],
];

/** @type {(device: Device) => HTMLElement} */
function deviceCard(device) {
    const sample = device.last_sample;
    const [worst] = problemsOf(device);
    const reason = stateOf(device) !== 'lost' && device.reason;

    return h('a', {'class': 'card device', 'href': deviceLink(device.name),
                   'data-key': device.name},
        h('header', '', h('h2', '', device.name), h('span', 'note', device.driver),
          alarmBadge(device), stateBadge(device)),
        h('div', classes('stack', !isLive(device) && 'old'),
          h('div', 'charge', h('div', '', chargeGauge(device), flow(device)),
            facts(FIGURES.map(([label, reading, unit, decimals]) =>
                [label, quantity(sample?.[reading], unit, fitting(sample?.[reading], decimals))]))),
          sample && cellStrip(device, sample)),
        worst ? callout(worst.severity, capitalised(worst.message))
              : reason && callout('warning', capitalised(reason)));
}

/** @type {(signal: AbortSignal) => HTMLElement} */
export function overviewView(signal) {
    const devices = h('div', 'devices');

    watch(signal, () => patch(devices, daemon.devices.size > 0
        ? [...daemon.devices.values()].map(deviceCard)
        : empty('No devices yet', 'Add one to the configuration. ', h('code', '', 'bmsctl probe'),
                ' finds its driver and prints the lines to paste.')));
    return h('div', 'stack', devices,
        card('Latest events', h('a', {href: '#/events'}, 'All events'),
             latestEvents({limit: LATEST}, signal, events => eventTable(events, true))));
}
