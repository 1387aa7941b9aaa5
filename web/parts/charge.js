// How full the battery is, and which way the current goes.

import {isLive} from '../lib/daemon.js';
import {h, svg} from '../lib/dom.js';
import {fixed} from '../lib/format.js';
import {icon} from '../lib/icons.js';

const REST_A = 0.05; // a current sensor never reads exactly zero
const LOW_PCT = 15;

/**
 * The board's figure if it gives one, else the host's.
 * @type {(sample: Sample | null) => Value}
 */
export const chargeOf = sample => sample?.soc_pct ?? sample?.est_soc_pct;

/**
 * A dial.
 * @type {(device: Device) => HTMLElement}
 */
export function chargeGauge(device) {
    const sample = device.last_sample;
    const charge = chargeOf(sample);
    const estimated = charge != null && sample?.soc_pct == null;
    const arc = {d: 'M20.3 79.7A42 42 0 1 1 79.7 79.7', pathLength: 100};
    const low = charge != null && charge <= (device.limits.soc_min_pct ?? LOW_PCT);

    return h('div', low ? 'gauge warning' : 'gauge ok',
        svg('svg', {'viewBox': '0 0 100 88', 'aria-hidden': 'true'},
            svg('path', {...arc, class: 'track'}),
            charge != null &&
                svg('path', {...arc, 'class': 'level', '--level': Math.max(0, charge)})),
        h('p', 'figure', fixed(charge, 0), charge != null && h('small', '', '%')),
        h('p', 'note', estimated ? 'Host\nSOC' : 'SOC'));
}

/**
 * An old current says nothing of what the battery does now.
 * @type {(device: Device) => Child}
 */
export function flow(device) {
    const sample = device.last_sample;
    const current = sample?.current_a;

    if (!isLive(device))
        return h('p', 'flow', icon('stale'), sample ? 'Not live' : 'No data');
    if (current == null)
        return null;
    if (current > REST_A)
        return h('p', 'flow tinted ok', icon('bolt'), 'Charging');
    if (current < -REST_A)
        return h('p', 'flow tinted info', icon('down'), 'Discharging');
    return h('p', 'flow', icon('rest'), 'At rest');
}
