// The event log, of one device or of all.

import {download, request} from '../lib/api.js';
import {daemon, on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {queryValue, setQuery, watchQuery} from '../lib/route.js';
import {latestOnly} from '../lib/tasks.js';
import {confirmed, reported} from '../parts/dialog.js';
import {KINDS, eventTable, onLatchChange, reloader} from '../parts/event-table.js';
import {acknowledge} from '../parts/problems.js';
import {obtainRole} from '../parts/sign-in.js';
import {button, empty, failure, field} from '../parts/widgets.js';

const PAGE = 100;
const MOST = 1_000_000; // that the daemon gives in one answer

/** @type {(label: string, key: string, choices: string[][], signal: AbortSignal) => HTMLElement} */
function filter(label, key, choices, signal) {
    const select =
        h('select', {name: key}, choices.map(([value, text]) => h('option', {value}, text)));

    select.onchange = () => setQuery({[key]: select.value});
    watchQuery(signal, () => {
        select.value = queryValue(key) ?? '';
    });
    return field(label, select);
}

const deviceChoices = () =>
    [...daemon.devices.keys(), ...daemon.archived?.keys() ?? []].map(name => [name, name]);

/** @type {(name: string, signal: AbortSignal) => Child} */
const filters = (name, signal) => [
    !name && filter('Device', 'device', [['', 'All'], ...deviceChoices()], signal),
    filter('Kind', 'kind', [['', 'All'], ...Object.entries(KINDS)], signal),
    filter('Severity', 'severity',
           [['', 'All'], ['warning', 'Warning or worse'], ['critical', 'Critical']], signal),
    filter('State', 'state',
           [['', 'All'], ['active', 'Ongoing'], ['unacknowledged', 'Not acknowledged']], signal),
    filter('Time', 'from', [['', 'All'], ['-1h', 'Last hour'], ['-24h', 'Last 24 hours'],
                            ['-7d', 'Last 7 days'], ['-30d', 'Last 30 days']], signal),
];

/** @type {(name: string) => Query} */
const chosen = name => ({
    device: name || queryValue('device'),
    kind: queryValue('kind'),
    severity: queryValue('severity'),
    from: queryValue('from'),
    active: queryValue('state') === 'active' ? 1 : null,
    unacknowledged: queryValue('state') === 'unacknowledged' ? 1 : null,
});

/** @type {(device: Query[string]) => Promise<void>} */
async function acknowledgeAll(device) {
    if (await obtainRole('operator') &&
        await confirmed(`Acknowledge all events${device ? ` of ${device}` : ''}?`,
                        'That includes events which the filters hide, and releases latched alarms.',
                        'Acknowledge'))
        await acknowledge('events/ack', {device});
}

/**
 * With an empty name, of all devices.
 * @type {DeviceView}
 */
export function eventsView(name, signal) {
    /** @type {Map<number, LogEvent>} */
    const events = new Map();
    const list = h('div', 'stack');
    const nextFilter = latestOnly(signal);
    let filtered = signal;
    let hasOlder = false;

    const newestFirst = () => [...events.values()].sort((a, b) => b.id - a.id);
    const draw = () => patch(list,
        events.size > 0 ? h('div', 'card', eventTable(newestFirst(), !name))
                        : empty('No events', 'Nothing in the log fits these filters.'),
        hasOlder && button('Show older events', () => load(newestFirst().at(-1)?.id)));

    /**
     * Adds a page: the newest, or the one before an event.
     * @param {number} [before]
     */
    async function load(before) {
        const mine = filtered;
        try {
            const query = {...chosen(name), before, limit: PAGE};
            /** @type {LogEvent[]} */
            const page = await request('events', {query, signal: mine});

            // A newest page that does not reach the known events would leave a hole.
            if (!before && !page.some(({id}) => events.has(id)))
                events.clear();
            if (before || events.size === 0)
                hasOlder = page.length === PAGE;
            page.forEach(event => events.set(event.id, event));
            draw();
        } catch (error) {
            if (!mine.aborted)
                patch(list, failure(error));
        }
    }

    function restart() {
        filtered = nextFilter();
        events.clear();
        load();
    }

    const reload = reloader(load);
    watchQuery(signal, restart);
    on('connected', signal, restart);
    onLatchChange(signal, () => events.size > 0 && draw());
    on('event', signal, (/** @type {LogEvent} */ event) => {
        if (!events.has(event.id))
            return reload(event);
        events.set(event.id, event);
        return draw();
    });

    const save = () => reported(download('events', {...chosen(name), format: 'csv', limit: MOST},
                                         `${name || 'bmsd'}-events.csv`));
    return h('div', 'stack',
        h('div', 'toolbar spread', h('div', 'toolbar', filters(name, signal)),
          h('div', 'toolbar',
            button('Acknowledge all', () => acknowledgeAll(chosen(name).device), {symbol: 'check'}),
            button('CSV', save, {symbol: 'download'}))),
        list);
}
