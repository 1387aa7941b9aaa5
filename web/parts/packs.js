// The packs of a bank, side by side.

import {daemon, isLive} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {quantity} from '../lib/format.js';
import {deviceLink} from '../lib/route.js';
import {extremeCell} from './cells.js';
import {chargeOf} from './charge.js';
import {stateBadge, statusBadges} from './status.js';
import {card, table} from './widgets.js';

/** @type {(bank: Device) => Device[]} */
const packsOf = ({packs = []}) => packs.flatMap(({name}) => daemon.devices.get(name) ?? []);

/**
 * A pack that is not live has no values here, as it has none in the bank's. A phone has no room for
 * the table's heading, so each value has its own.
 * @type {(title: string, value: (sample: Sample | null) => Child) =>
 *        import('./widgets.js').Column<Device>}
 */
const column = (title, value) => ({title, look: 'whole', cell: pack =>
    [h('small', 'note', title), value(isLive(pack) ? pack.last_sample : null)]});

/** @type {(bank: Device) => Child} */
export const packsCard = bank => bank.packs && card('Packs', null, h('div', 'packs', table([
    {title: 'Pack', look: 'whole', cell: ({name}) => h('a', {href: deviceLink(name)}, name)},
    {title: 'State', look: 'state',
     cell: pack => h('div', 'badges', stateBadge(pack), statusBadges(pack))},
    column('SOC', sample => quantity(chargeOf(sample), '%', 0)),
    column('Current', sample => quantity(sample?.current_a, 'A', 2)),
    column('Voltage', sample => quantity(sample?.pack_v, 'V', 2)),
    column('Lowest cell', sample => extremeCell(sample, 'lowest')),
    column('Highest cell', sample => extremeCell(sample, 'highest')),
    column('Temperature', sample => quantity(sample?.highest_temp_c, '°C', 1)),
], packsOf(bank), ({name}) => name)));
