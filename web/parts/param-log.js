// A device's past parameter changes.

import {h} from '../lib/dom.js';
import {capitalised, dateTime, quantity} from '../lib/format.js';
import {latestEvents} from './event-table.js';
import {readBack} from './param-write.js';
import {badge, button, card, table} from './widgets.js';

const MOST_SHOWN = 20;

/** @type {Record<string, 'ok' | Severity>} */
const TONES = {applied: 'ok', failed: 'critical', partial: 'critical', unsaved: 'warning',
               unconfirmed: 'warning'};

/** @type {(event: LogEvent) => Child} */
const changeLines = ({details, message, severity}) => [
    details?.changes?.map(change => [
        h('p', '', h('code', '', change.name), ` ${quantity(change.old, change.unit)} → `,
          h('strong', '', quantity(change.new, change.unit))),
        details.outcome !== 'applied' && h('p', '', 'Read back: ', readBack(change)),
    ]),
    severity !== 'info' && h('p', 'note', capitalised(details?.cause ?? message)),
];

/**
 * `restore` is given a change whose old values the user wants back.
 * @type {(name: string, signal: AbortSignal, restore: (changes: Change[]) => void) => Child}
 */
export function paramLog(name, signal, restore) {
    /** @type {(events: LogEvent[]) => Child} */
    const list = events => table([
        {title: 'Time', look: 'whole', cell: ({start}) => dateTime(start)},
        {title: 'Outcome', look: 'whole', cell: ({details}) => details?.outcome &&
            badge(TONES[details.outcome] ?? 'info', capitalised(details.outcome))},
        {title: 'Change', look: 'wide', cell: changeLines},
        {title: 'By', look: 'whole', cell: ({source}) => source},
        {title: 'Undo', look: 'whole end', cell: ({details}) => details?.changes &&
            button('Old values', () => restore(details.changes ?? []),
                   {symbol: 'undo', look: 'small'})},
    ], events, ({id}) => id);

    return card('Past changes', null,
                latestEvents({device: name, kind: 'params', limit: MOST_SHOWN}, signal, list));
}
