// Asking for a device's energy, the words for it, and today's figures.

import {apiError, devicePath, request} from '../lib/api.js';
import {now, redraw} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {date, fitting, fixed} from '../lib/format.js';
import {deviceLink} from '../lib/route.js';
import {every} from '../lib/tasks.js';

export const REFRESH_MS = 15_000;

/** A period with less coverage than this is shown as incomplete. */
const WHOLE_PCT = 99;

/** @typedef {'charged' | 'discharged'} Direction */
/** @typedef {{name: string, member: 'kwh' | 'ah', factor: number}} EnergyUnit */

/** @type {[Direction, string][]} */
export const DIRECTIONS = [['charged', 'Charged'], ['discharged', 'Discharged']];

/** @type {EnergyUnit} */
export const AMPERE_HOURS = {name: 'Ah', member: 'ah', factor: 1};

export const timeZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @type {(period: EnergyPeriod) => boolean} */
export const isWhole = period => period.coverage_pct >= WHOLE_PCT && period.estimated_pct === 0;

/** @type {(period: EnergyPeriod) => string} */
export const coverageText = ({coverage_pct: percent}) => `${Math.floor(percent)}\u00a0%`;

/** @type {(period: EnergyPeriod, direction: Direction, unit: EnergyUnit) => Value} */
export function amountOf(period, direction, unit) {
    const amount = period[`${direction}_${unit.member}`];
    return amount == null ? null : amount * unit.factor;
}

/** @type {(amount: Value) => string} */
export const amountText = amount => fixed(amount, fitting(amount, 2));

/**
 * kWh, or Wh for a small battery, or Ah for one without a voltage.
 * @type {(periods: EnergyPeriod[]) => EnergyUnit}
 */
export function energyUnit(periods) {
    const amounts = periods.flatMap(period => [period.charged_kwh, period.discharged_kwh]);

    if (amounts.every(amount => amount == null))
        return AMPERE_HOURS;
    return amounts.some(amount => (amount ?? 0) >= 1) ? {name: 'kWh', member: 'kwh', factor: 1}
                                                      : {name: 'Wh', member: 'kwh', factor: 1000};
}

/** @type {(name: string, today: EnergyPeriod) => HTMLElement} */
function todayTile(name, today) {
    const unit = energyUnit([today]);

    return h('a', {'class': 'card tile today', 'data-key': 'today',
                   'href': deviceLink(name, 'energy')},
        h('h2', '', 'Today'),
        DIRECTIONS.map(([direction]) =>
            h('p', 'figure', amountText(amountOf(today, direction, unit)),
              h('small', '', `${unit.name} ${direction === 'charged' ? 'in' : 'out'}`))),
        h('p', 'note', !isWhole(today) && `data for ${coverageText(today)} of the day so far`));
}

/**
 * The result draws today's tile. It draws nothing while the figures are not known.
 * @type {(name: string, signal: AbortSignal) => () => Child}
 */
export function followToday(name, signal) {
    /** @type {EnergyPeriod | undefined} */
    let today;

    async function load() {
        const query = {tz: timeZone(), from: date(now())};

        try {
            [today] = await request(devicePath(name, 'energy'), {query, signal});
        } catch (error) {
            apiError(error);
            today = undefined;
        }
        redraw();
    }

    load();
    every(REFRESH_MS, signal, load);
    return () => today && (today.charged_kwh ?? today.charged_ah) != null && todayTile(name, today);
}
