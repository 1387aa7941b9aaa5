// Events as a table, and keeping the latest of them on show.

import {request} from '../lib/api.js';
import {daemon, on} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {capitalised, dateTime, duration, shortTime} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {deviceLink} from '../lib/route.js';
import {coalesced, latestOnly} from '../lib/tasks.js';
import {acknowledgeButton, headline} from './problems.js';
import {badge, failure, table} from './widgets.js';

const CONTEXT_MS = 120_000; // of history on each side of an event
const BURST_MS = 300;
const FLAPPING_MS = 60_000;

/** @type {Record<string, string>} */
export const KINDS = {
    alarm: 'Alarm',
    link: 'Link',
    params: 'Parameters',
    command: 'Command',
    notice: 'Notice',
    system: 'System',
};

/**
 * The time leads to the charts of that moment.
 * @type {(event: LogEvent) => Child}
 */
function when({device, start}) {
    const around = (/** @type {number} */ side) =>
        new Date(Date.parse(start) + side * CONTEXT_MS).toISOString();

    return device === null ? dateTime(start) : h('a', {
        href: deviceLink(device, 'history', {from: around(-1), to: around(1)}),
        title: 'Show the history around it',
    }, dateTime(start));
}

/** The events of latched alarms whose cause has gone. The log has them as still open. */
const latchedIds = () => [...daemon.devices.values()]
    .flatMap(({problems}) => problems.filter(({state}) => state === 'over').map(({id}) => id));

/**
 * No event tells that the cause of a latched alarm has gone, or is back.
 * @type {(signal: AbortSignal, draw: () => void) => void}
 */
export function onLatchChange(signal, draw) {
    let known = latchedIds().join();

    on('device', signal, () => {
        const before = known;
        known = latchedIds().join();
        if (known !== before)
            draw();
    });
}

/** @type {(event: LogEvent) => Child} */
function lasted({id, start, end}) {
    if (end === null)
        return h('strong', '', latchedIds().includes(id) ? 'Over, but latched' : 'Ongoing');
    return end !== start && duration((Date.parse(end) - Date.parse(start)) / 1000);
}

/** @type {(event: LogEvent) => HTMLElement} */
const acknowledgement = event => event.acknowledged
    ? h('span', {class: 'note', title: shortTime(event.acknowledged)},
        icon('check'), ` Acknowledged by ${event.acknowledged_by}`)
    : acknowledgeButton(event.id);

/** @type {(events: LogEvent[], showDevice?: boolean) => HTMLElement} */
export function eventTable(events, showDevice = false) {
    const element = table([
        {title: 'Time', look: 'whole', cell: when},
        {title: 'Severity', look: 'whole',
         cell: ({severity}) => badge(severity, capitalised(severity))},
        {title: 'Event', look: 'wide', cell: ({device, kind, source, message}) => [
            headline(message),
            h('p', 'note', [showDevice && device, KINDS[kind], source].filter(Boolean).join(' · ')),
        ]},
        {title: 'Lasted', look: 'whole', cell: lasted},
        {title: 'Acknowledged', look: 'whole end', cell: event =>
            (event.acknowledged || event.severity !== 'info') && acknowledgement(event)},
    ], events, ({id}) => id);

    element.classList.add('events');
    return element;
}

/**
 * Reloads a list for an event that is not in it. Each reading of the log has the daemon write a
 * flapping event to its disk, so those wait longer.
 * @type {(load: () => void) => (event: LogEvent) => void}
 */
export function reloader(load) {
    const soon = coalesced(BURST_MS, load), later = coalesced(FLAPPING_MS, load);

    return event => event.details?.count ? later() : soon();
}

/** @type {(query: Query, signal: AbortSignal, draw: (events: LogEvent[]) => Child) => Child} */
export function latestEvents(query, signal, draw) {
    const content = h('div', 'events');
    const nextRequest = latestOnly(signal);
    const reload = reloader(load);
    /** @type {LogEvent[]} */
    let shown = [];

    async function load() {
        const mine = nextRequest();
        const result = await request('events', {query, signal: mine}).then(events => {
            shown = events;
            return events.length > 0 ? draw(events) : h('p', 'note', 'None yet.');
        }, failure);
        if (!mine.aborted)
            patch(content, result);
    }

    load();
    on('connected', signal, load);
    onLatchChange(signal, load);
    on('event', signal, (/** @type {LogEvent} */ event) => {
        if (!event.details?.count || !shown.some(({id}) => id === event.id))
            return reload(event);
        shown = shown.map(old => old.id === event.id ? event : old);
        return patch(content, draw(shown));
    });
    return content;
}
