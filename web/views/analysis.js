// What the host estimates of the pack and of each cell.

import {devicePath} from '../lib/api.js';
import {daemon, isLive, watchDevice} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {UNKNOWN, capitalised, duration, fitting, fixed, quantity} from '../lib/format.js';
import {polled} from '../parts/polled.js';
import {badge, callout, card, empty, facts, table, tile} from '../parts/widgets.js';

const REFRESH_MS = 2000;
const NOT_MEASURED = 'not measured yet';

/** @type {Record<string, string>} */
const METHODS = {ekf: 'Kalman filter', counting: 'Coulomb counting'};

/** @type {(sigma: Value, board: Value) => string} */
const comparison = (sigma, board) => [
    sigma != null && `±${fixed(sigma, 1)}`,
    board != null && `the board says ${quantity(board, '%', 1)}`,
].filter(Boolean).join(', ');

/** @type {(analysis: Analysis, sample: Sample | null | undefined) => HTMLElement} */
function summary(analysis, sample) {
    const {soc_pct: soc, soh_pct: soh, capacity_ah: capacity, remaining_ah: remaining} = analysis;
    const time = analysis.time_to_full_s ?? analysis.time_to_empty_s;

    return h('div', 'tiles',
        tile('State of charge', fixed(soc, 1), '%',
             comparison(analysis.soc_sigma_pct, sample?.soc_pct)),
        tile('State of health', fixed(soh, 1), '%',
             soh == null ? NOT_MEASURED : comparison(analysis.soh_sigma_pct, sample?.soh_pct)),
        tile('Remaining', fixed(remaining, fitting(remaining, 2)), 'Ah', capacity == null
            ? `of ${quantity(analysis.rated_ah, 'Ah')} rated`
            : `of ${quantity(capacity, 'Ah', fitting(capacity, 2))} measured`),
        tile(analysis.time_to_full_s == null ? 'Time to empty' : 'Time to full',
             duration(time && Math.ceil(time / 60) * 60), '',
             time == null ? 'no steady current'
                          : `at ${quantity(analysis.mean_current_a, 'A', 2)}`));
}

/**
 * A column of figures, each with a bar that sets it beside the other cells'.
 * @type {(cells: CellAnalysis[], title: string, key: keyof CellAnalysis, unit: string,
 *         decimals: number) => import('../parts/widgets.js').Column<CellAnalysis>}
 */
function column(cells, title, key, unit, decimals) {
    const full = Math.max(unit === '%' ? 100 : 0, ...cells.map(cell => cell[key] ?? 0));

    return {title, cell: ({[key]: value}) => value == null ? UNKNOWN
        : h('span', {'class': 'meter', '--level': (value / full).toFixed(3)},
            h('span', '', quantity(value, unit, decimals)))};
}

/** @type {(analysis: Analysis) => HTMLElement} */
const cellTable = ({cells, limit}) => table([
    {title: 'Cell', look: 'whole', cell: ({cell}) =>
        [cell, ' ', cell === limit?.cell && badge('warning', 'Limits the pack')]},
    column(cells, 'SOC', 'soc_pct', '%', 1),
    column(cells, 'Capacity', 'capacity_ah', 'Ah', 2),
    column(cells, 'SOH by capacity', 'soh_pct', '%', 1),
    column(cells, 'Resistance', 'resistance_mohm', 'mΩ', 2),
    column(cells, 'SOH under load', 'load_soh_pct', '%', 1),
], cells, ({cell}) => cell);

/** @type {(analysis: Analysis, name: string) => Child} */
function analysisContent(analysis, name) {
    const {state, reason, limit, cells, method} = analysis;
    if (state !== 'live') {
        return empty(state === 'off' ? 'The host does not estimate for this device'
                                     : 'Waiting for data', capitalised(reason ?? ''));
    }

    return [
        summary(analysis, daemon.devices.get(name)?.last_sample),
        limit && callout(limit.cause === 'none' ? 'ok' : 'info', limit.message),
        cells.length > 0 && card('Cells', h('p', 'note',
            'Capacity shows after a deep cycle, and resistance after a step in the current.'),
            cellTable(analysis)),
        card('Estimator', null, facts([
            ['Method', METHODS[method ?? ''] ?? method],
            ['Cell model', analysis.model],
            ['Rated capacity', quantity(analysis.rated_ah, 'Ah')],
            ['Bias of the current sensor', quantity(analysis.current_bias_a, 'A', 3)],
        ])),
    ];
}

/** @type {DeviceView} */
export function analysisView(name, signal) {
    const view = polled(devicePath(name, 'analysis'), REFRESH_MS, signal,
                        analysis => analysisContent(analysis, name));

    watchDevice(name, signal, device => view.classList.toggle('old', !isLive(device)));
    return view;
}
