// The host's live estimates. Where the history answers the same question, they give way to it.

import {h} from '../lib/dom.js';
import {capitalised, duration, fitting, fixed, quantity} from '../lib/format.js';
import {callout, card, empty, facts, tile} from './widgets.js';

const DISAGREEMENT = 0.05; // between two capacities, past which the page points it out

/** @type {Record<string, string>} */
const METHODS = {ekf: 'Kalman filter', counting: 'Coulomb counting'};

/** @type {(sigma: Value, board: Value) => string} */
const comparison = (sigma, board) => [
    sigma != null && `±${fixed(sigma, 1)}`,
    board != null && `the board says ${quantity(board, '%', 1)}`,
].filter(Boolean).join(', ');

/** @type {(ah: Value) => string} */
const charge = ah => quantity(ah, 'Ah', fitting(ah, 2));

/** @type {(analysis: Analysis, delivered: Value) => string} */
function remainingNote({capacity_ah: measured, rated_ah: rated}, delivered) {
    const assumed = measured ?? rated ?? NaN;

    if (delivered != null && Math.abs(assumed / delivered - 1) > DISAGREEMENT)
        return `assumes ${charge(assumed)}, but the history shows ${charge(delivered)}`;
    return measured == null ? `of ${quantity(rated, 'Ah')} rated`
                            : `of ${charge(measured)} measured`;
}

/** @type {(analysis: Analysis, sample: Sample | null | undefined, delivered: Value) => Child} */
function summary(analysis, sample, delivered) {
    const {soc_pct: soc, soh_pct: soh, remaining_ah: remaining} = analysis;
    const time = analysis.time_to_full_s ?? analysis.time_to_empty_s;

    return h('div', 'tiles',
        tile('State of charge', fixed(soc, 1), '%',
             comparison(analysis.soc_sigma_pct, sample?.soc_pct)),
        delivered == null && tile('State of health', fixed(soh, 1), '%', soh == null
            ? 'not measured yet' : comparison(analysis.soh_sigma_pct, sample?.soh_pct)),
        tile('Remaining', fixed(remaining, fitting(remaining, 2)), 'Ah',
             remainingNote(analysis, delivered)),
        tile(analysis.time_to_full_s == null ? 'Time to empty' : 'Time to full',
             duration(time && Math.ceil(time / 60) * 60), '',
             time == null ? 'no steady current'
                          : `at ${quantity(analysis.mean_current_a, 'A', 2)}`));
}

/**
 * What the estimates say limits the pack, while the history has no verdict. That no cell does is
 * never shown: only the history checks for every cause.
 * @type {(analysis: Analysis | null, health: PackHealth | null) => Analysis['limit']}
 */
export const limitToShow = (analysis, health) =>
    health?.verdict === 'unknown' && analysis?.limit?.cell ? analysis.limit : null;

/** @type {(analysis: Analysis, health: PackHealth | null, device?: Device) => Child} */
export function estimates(analysis, health, device) {
    const {state, reason, method} = analysis;
    const limit = limitToShow(analysis, health);

    if (state !== 'live') {
        return empty(state === 'off' ? 'The host does not estimate for this device'
                                     : 'Waiting for data', capitalised(reason ?? ''));
    }
    return [
        summary(analysis, device?.last_sample, health?.capacity_ah),
        limit && callout('info', limit.message),
        card('Estimator', null, facts([
            ['Method', METHODS[method ?? ''] ?? method],
            ['Cell model', analysis.model],
            ['Rated capacity', quantity(analysis.rated_ah, 'Ah')],
            ['Bias of the current sensor', quantity(analysis.current_bias_a, 'A', 3)],
        ])),
    ];
}
