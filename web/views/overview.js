// All devices at a glance.

import {daemon, isLive, loadArchived, stateOf, watch} from '../lib/daemon.js';
import {classes, h, patch} from '../lib/dom.js';
import {capitalised, fitting, quantity, shortTime} from '../lib/format.js';
import {deviceLink, openingLink} from '../lib/route.js';
import {cellStrip, extremeCell} from '../parts/cells.js';
import {chargeGauge, flow} from '../parts/charge.js';
import {eventTable, latestEvents} from '../parts/event-table.js';
import {headline, toneOf} from '../parts/problems.js';
import {origin, stateBadge, statusBadges} from '../parts/status.js';
import {callout, card, empty, facts, item} from '../parts/widgets.js';

const LATEST = 6;

/** @type {[label: string, reading: string, unit: string, decimals: number][]} */
const FIGURES = [
    ['Voltage', 'pack_v', 'V', 2],
    ['Current', 'current_a', 'A', 2],
    ['Power', 'power_w', 'W', 0],
    ['Cell spread', 'cell_spread_mv', 'mV', 0],
    ['Temperature', 'highest_temp_c', '°C', 1],
];

/** @type {(sample: Sample | null) => [string, Child][]} */
function figures(sample) {
    const hasCells = sample !== null && 'lowest_cell_v' in sample;
    /** @type {[string, Child][]} */
    const readings = FIGURES.map(([label, reading, unit, decimals]) =>
        [label, quantity(sample?.[reading], unit, fitting(sample?.[reading], decimals))]);

    return !hasCells ? readings : [...readings, ['Lowest', extremeCell(sample, 'lowest')],
                                   ['Highest', extremeCell(sample, 'highest')]];
}

/**
 * The one thing that most needs to be known. The badges count the rest.
 * @type {(device: Device) => Child}
 */
function worstNews(device) {
    const {problems: [worst], status: {unchecked}} = device;

    if (worst)
        return callout(toneOf(worst), headline(worst.message));
    if (stateOf(device) === 'paused')
        return callout('info', 'Paused, so no alarm can be raised');
    if (device.reason && stateOf(device) !== 'lost')
        return callout('warning', capitalised(device.reason));
    return unchecked?.severity === 'warning' && callout('warning', unchecked.message);
}

/** @type {(device: Device) => HTMLElement} */
function deviceCard(device) {
    const sample = device.last_sample;

    return h('a', {'class': 'card device', 'href': deviceLink(device.name),
                   'data-key': device.name},
        h('header', '', h('h2', '', device.name), h('span', 'note', device.driver),
          h('span', 'badges', statusBadges(device), stateBadge(device))),
        !isLive(device) && sample &&
            h('p', 'old-note', `Not live. Last values, from ${shortTime(sample.time)}.`),
        h('div', classes('stack', !isLive(device) && 'old'),
          h('div', 'charge', h('div', '', chargeGauge(device), flow(device)),
            facts(figures(sample))),
          sample && cellStrip(device, sample)),
        worstNews(device));
}

/** @returns {Child} */
function archiveCard() {
    const devices = [...daemon.archived?.values() ?? []];

    return devices.length > 0 && card('Archived', null, h('div', '', devices.map(device =>
        item(device.name, h('a', {href: openingLink(device)}, device.name), origin(device)))));
}

/** @type {(signal: AbortSignal) => HTMLElement} */
export function overviewView(signal) {
    const devices = h('div', 'devices');
    const archive = h('div');

    loadArchived();
    watch(signal, () => {
        patch(devices, daemon.devices.size > 0 ? [...daemon.devices.values()].map(deviceCard)
            : empty('No battery is being watched', h('a', {href: '#/setup'}, 'Add a battery')));
        patch(archive, archiveCard());
    });
    return h('div', 'stack', devices, archive,
        card('Latest events', h('a', {href: '#/events'}, 'All events'),
             latestEvents({limit: LATEST}, signal, events => eventTable(events, true))));
}
