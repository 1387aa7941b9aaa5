// Every temperature as a figure, tinted by how warm it is.

import {classes, h} from '../lib/dom.js';
import {fixed, quantity} from '../lib/format.js';
import {byModule, describe, extremesOf, inRows, legendEntry, limitsOf, markSymbol, marksOf}
    from './series.js';
import {card} from './widgets.js';

// Widths in rem, as css/live.css has them.
const AXIS_WIDTH = 3;
const PROBE_WIDTH = 3.6;
const SMALL_PROBE_WIDTH = 2.1;

const FEW_PROBES = 4;
const MANY_PROBES = 48;
const MILD_C = 25;
const HOT_C = 60; // where the device has no limit of its own

/**
 * Whether the card can share its row with others.
 * @type {(sample: Sample) => boolean}
 */
export const hasFewProbes = ({temps_c: temps = []}) => temps.length <= FEW_PROBES;

/**
 * `width` is the room inside the card, in rem.
 * @type {(device: Device, sample: Sample, width: number) => Child}
 */
export function temperaturesCard(device, {temps_c: temps}, width) {
    if (!temps)
        return null;

    const extremes = extremesOf(temps);
    const limits = limitsOf(device, 'temp_min_c', 'temp_max_c');
    const [hot, warm] = [limits.critical.max, limits.warning.max];
    const many = temps.length > MANY_PROBES;
    const decimals = many && temps.every(value => Number.isInteger(value ?? 0)) ? 0 : 1;
    const probes = temps.map((value, index) => {
        const marks = marksOf(value, index + 1, extremes, limits);
        const label = describe(`Sensor ${index + 1}: ${quantity(value, '°C', decimals)}`, marks);
        const heat = ((value ?? MILD_C) - MILD_C) / Math.max(1, (hot ?? HOT_C) - MILD_C);

        return h('div', {'class': classes('probe', heat < 0 && 'cold', ...marks), 'role': 'img',
                         'aria-label': label, 'title': label,
                         '--tint': Math.min(1, Math.abs(heat)).toFixed(2)},
            h('b', '', fixed(value, decimals), !many && value != null && '°'),
            h('span', '', !many && index + 1, (many ? marks.slice(0, 1) : marks).map(markSymbol)));
    });

    const degrees = (/** @type {Value} */ value) => h('b', '', quantity(value, '°C', decimals));
    const legend = h('ul', 'legend',
        extremes && temps.length > FEW_PROBES && [
            legendEntry('highest', 'Warmest ', degrees(extremes.high),
                        ` sensor ${extremes.highest}`),
            legendEntry('lowest', 'Coolest ', degrees(extremes.low), ` sensor ${extremes.lowest}`),
        ],
        warm != null && h('li', '', 'Warning level ', h('b', '', quantity(warm, '°C'))),
        hot != null && h('li', '', 'Limit ', h('b', '', quantity(hot, '°C'))));

    const [axis, each] = many ? [AXIS_WIDTH, SMALL_PROBE_WIDTH + decimals / 2] : [0, PROBE_WIDTH];
    const size = device.layout?.module_temps ?? 0;
    return card('Temperatures', legend,
        byModule(probes, {size, width: axis + size * each, room: width}, (members, room) => {
            const rows = inRows(members, (room - axis) / each);

            return h('div', {'class': classes('probes', many && 'many'),
                             '--columns': rows[0].length},
                rows.map(row =>
                    h('div', 'row', many && h('span', 'note', probes.indexOf(row[0]) + 1), row)));
        }));
}
