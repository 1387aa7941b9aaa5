// The energy in and out, by day, month or year in the browser's time zone.

import {devicePath, download, request} from '../lib/api.js';
import {daemon, now, on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {counted, date} from '../lib/format.js';
import {queryValue, setQuery, watchQuery} from '../lib/route.js';
import {every, latestOnly} from '../lib/tasks.js';
import {reported} from '../parts/dialog.js';
import {energyBars} from '../parts/energy-bars.js';
import {AMPERE_HOURS, DIRECTIONS, REFRESH_MS, amountOf, amountText, coverageText, energyUnit,
        isWhole, timeZone} from '../parts/energy.js';
import {button, callout, card, empty, failure, iconButton, segments, table, tile}
    from '../parts/widgets.js';

/** @typedef {import('../parts/energy.js').EnergyUnit} EnergyUnit */

/**
 * `shown` periods make a page; without it, all are shown. `start` finds a period from today's.
 * @type {Record<string, {title: string, pattern: string, axis: Intl.DateTimeFormatOptions,
 *                        shown?: number, start?: (today: Date, later: number) => Date}>}
 */
const LENGTHS = {
    day: {title: 'Day', pattern: 'YYYY-MM-DD', axis: {day: 'numeric', month: 'short'}, shown: 30,
          start: (today, later) =>
              new Date(today.getFullYear(), today.getMonth(), today.getDate() + later)},
    month: {title: 'Month', pattern: 'YYYY-MM', axis: {month: 'short'}, shown: 12,
            start: (today, later) => new Date(today.getFullYear(), today.getMonth() + later)},
    year: {title: 'Year', pattern: 'YYYY', axis: {year: 'numeric'}},
};

const chosenLength = () => Object.keys(LENGTHS).find(by => by === queryValue('by')) ?? 'day';
const pagesBack = () => Math.max(0, Math.min(Math.floor(Number(queryValue('back'))) || 0, 999));

/**
 * An archived device's pages end with its history, and not with today.
 * @type {(name: string) => Query}
 */
function energyQuery(name) {
    const last = new Date(daemon.archived?.get(name)?.history?.to ?? now());
    const {shown = 0, start} = LENGTHS[chosenLength()];
    const bound = (/** @type {number} */ pages) =>
        start && date(start(last, 1 - pages * shown).getTime());

    return {by: chosenLength(), tz: timeZone(),
            from: bound(pagesBack() + 1), to: bound(pagesBack())};
}

/** @type {(period: EnergyPeriod) => string} */
const periodName = ({start}) => start.slice(0, LENGTHS[chosenLength()].pattern.length);

/** @type {(period: EnergyPeriod) => string} */
const axisLabel = ({start}) => new Date(start.slice(0, 10))
    .toLocaleDateString('en-GB', {...LENGTHS[chosenLength()].axis, timeZone: 'UTC'});

/** @type {(period: EnergyPeriod) => string} */
const coverageNote = period => coverageText(period) + (period.estimated_pct ? ', estimated' : '');

/** @type {(period: EnergyPeriod, unit: EnergyUnit) => string} */
function describe(period, unit) {
    const [into, out] =
        DIRECTIONS.map(([direction]) => amountText(amountOf(period, direction, unit)));

    return amountOf(period, 'charged', unit) == null ? `${periodName(period)}: no data`
        : `${periodName(period)}: ${into} ${unit.name} in, ${out} ${unit.name} out` +
          (isWhole(period) ? '' : `; data for ${coverageNote(period)}`);
}

/** @type {(periods: EnergyPeriod[], unit: EnergyUnit) => Child} */
function totals(periods, unit) {
    const incomplete = periods.filter(period => !isWhole(period)).length;
    /** @type {(direction: import('../parts/energy.js').Direction, each: EnergyUnit) => string} */
    const sum = (direction, each) => {
        const known = periods.flatMap(period => amountOf(period, direction, each) ?? []);
        return amountText(known.length ? known.reduce((a, b) => a + b) : null);
    };

    return [
        h('div', 'tiles', DIRECTIONS.map(([direction, title]) =>
            tile(title, sum(direction, unit), unit.name,
                 unit !== AMPERE_HOURS && `${sum(direction, AMPERE_HOURS)} Ah`))),
        incomplete > 0 && h('p', 'note', 'Time without data is not counted. The data is ',
            `incomplete for ${incomplete} of ${counted(periods.length, chosenLength())}.`),
    ];
}

/** @type {(periods: EnergyPeriod[], unit: EnergyUnit) => HTMLElement} */
const figures = (periods, unit) => table([
    {title: LENGTHS[chosenLength()].title, look: 'whole', cell: periodName},
    ...[...new Set([unit, AMPERE_HOURS])].flatMap(each => DIRECTIONS.map(([direction]) => ({
        title: `${each.name} ${direction === 'charged' ? 'in' : 'out'}`,
        look: 'whole end',
        cell: (/** @type {EnergyPeriod} */ period) => amountText(amountOf(period, direction, each)),
    }))),
    {title: 'Data', look: 'whole end', cell: coverageNote},
], periods.filter(period => period.coverage_pct > 0).reverse(), period => period.start);

/** @type {(periods: EnergyPeriod[]) => HTMLElement} */
const legend = periods => h('p', 'note energy-legend',
    DIRECTIONS.map(([direction, title]) => h('span', '', h('i', direction), title)),
    periods.some(period => period.coverage_pct > 0 && !isWhole(period)) &&
        h('span', 'partial', h('i'), 'Incomplete'),
    periods.some(period => period.coverage_pct === 0) && h('span', '', '× No data'));

/** @type {(periods: EnergyPeriod[], start: string, choose: (start: string) => void) => Child} */
function results(periods, start, choose) {
    const known = periods.filter(period => period.coverage_pct > 0);
    const unit = energyUnit(periods);
    const chosen = periods.find(period => period.start === start) ?? known[known.length - 1];

    if (known.length === 0)
        return empty('No energy in this range', 'It is counted from stored samples with a current ',
                     'or a power. Years shows all that there is.');
    return [
        periods.some(period => period.estimated_pct > 0) && callout('info',
            'Some figures are estimates',
            'Retention deleted their samples before energy was counted, so they come from ' +
            '15-minute means. In and out are too low where the current changed direction.'),
        totals(periods, unit),
        card(`${unit.name} by ${chosenLength()}`, legend(periods),
             h('p', {'class': 'energy-readout', 'role': 'status'}, describe(chosen, unit)),
             energyBars(periods, {unit, chosen, label: axisLabel,
                                  choose: period => choose(period.start),
                                  describe: period => describe(period, unit)})),
        card('Figures', h('p', 'note', `Time zone: ${timeZone()}`), figures(periods, unit)),
    ];
}

/** @type {(save: () => unknown) => Child} */
function controls(save) {
    const turn = (/** @type {number} */ pages) =>
        setQuery({back: Math.max(0, pagesBack() + pages) || null});

    return [
        segments('Period', Object.entries(LENGTHS).map(([by, {title}]) => [by, `${title}s`]),
                 chosenLength(), by => setQuery({by, back: null})),
        h('div', 'range', LENGTHS[chosenLength()].shown && h('div', 'joined',
          iconButton('Earlier', 'left', () => turn(1)),
          iconButton('Later', 'right', () => turn(-1)))),
        button('CSV', save, {symbol: 'download'}),
    ];
}

/** @type {DeviceView} */
export function energyView(name, signal) {
    const [toolbar, content] = [h('div', 'toolbar'), h('div', 'stack')];
    const nextRequest = latestOnly(signal);
    const save = () => reported(download(devicePath(name, 'energy'),
                                         {...energyQuery(name), format: 'csv'},
                                         `${name}-energy.csv`));
    let chosen = '';

    /** @type {(periods: EnergyPeriod[]) => void} */
    const draw = periods => patch(content, results(periods, chosen, start => {
        chosen = start;
        draw(periods);
    }));

    async function load() {
        const mine = nextRequest();

        try {
            const query = energyQuery(name);
            draw(await request(devicePath(name, 'energy'), {query, signal: mine}));
        } catch (error) {
            if (mine.aborted)
                return;
            patch(content, failure(error));
        }
        content.ariaBusy = null;
    }

    watchQuery(signal, () => {
        patch(toolbar, controls(save));
        content.ariaBusy = 'true';
        load();
    });
    on('connected', signal, load);
    every(REFRESH_MS, signal, () => content.ariaBusy || load());
    return h('div', 'stack', toolbar, content);
}
