// What is plugged in, and what a probe finds there. A port is sent nothing until a person asks.

import {apiError, readStream, request} from '../lib/api.js';
import {daemon, deviceNamed, isLive, watch} from '../lib/daemon.js';
import {h, keptParts, patch} from '../lib/dom.js';
import {capitalised, counted, fixed, quantity, shortTime, words} from '../lib/format.js';
import {deviceLink} from '../lib/route.js';
import {addDevice, driverKeys, presetKey} from './device-keys.js';
import {reported} from './dialog.js';
import {KeyForm, nameKey} from './key-form.js';
import {stateBadge, statusBadges} from './status.js';
import {button, callout, empty, facts, failure, item} from './widgets.js';

/**
 * @typedef {import('../lib/settings.js').SettingsStore} SettingsStore
 * @typedef {Discovery['links'][0]} Link
 * @typedef {Probe['boards'][0]} Board
 * @typedef {{address: string, link?: Link, probe?: Probe}} Port a typed address has no `link`
 */

const PROBES = 'discovery/probes';
const RETRY_MS = 2000;

/** @type {(keys: import('../lib/settings.js').Changes) => Promise<unknown>} */
export const startProbe = keys => request(PROBES, {method: 'POST', body: keys});

/** @type {(link: string) => Promise<unknown>} */
const endProbe = link => request(PROBES, {method: 'DELETE', query: {link}});

/** @type {(sample: Sample) => Child} */
function firstReadings(sample) {
    const cells = sample.cells_v?.length ? `${counted(sample.cells_v.length, 'cell')}, ` : '';
    /** @type {[string, Value, string][]} */
    const figures = [
        ['Voltage', sample.pack_v, quantity(sample.pack_v, 'V', 2)],
        ['Cells', sample.lowest_cell_v,
         `${cells}${fixed(sample.lowest_cell_v, 3)} to ${quantity(sample.highest_cell_v, 'V', 3)}`],
        ['Current', sample.current_a, quantity(sample.current_a, 'A', 2)],
        ['SOC', sample.soc_pct, quantity(sample.soc_pct, '%', 0)],
        ['Temperature', sample.highest_temp_c, quantity(sample.highest_temp_c, '°C', 1)],
    ];

    return [facts(figures.filter(([, value]) => value !== undefined)
                         .map(([label, , text]) => [label, text])),
            h('p', 'note', `Read once, at ${shortTime(sample.time)}.`)];
}

/**
 * An archived device's name would continue its history, which may be another battery's.
 * @type {(name: string) => string}
 */
const unusedName = name => deviceNamed(name) ? unusedName(`${name}-new`) : name;

/** @type {(store: SettingsStore, board: Board) => KeptPart<Board>} */
function boardPart(store, {name, driver, config, chemistry, lacks}) {
    const about = h('div', 'stack tight');
    const preset = presetKey(store, {required: true, help: chemistry.reason});
    const {element: form} = new KeyForm({
        verb: 'Add this battery',
        suggested: {...config, name: unusedName(name), alarm_preset: chemistry.preset ?? ''},
        layout: () => [{keys: [nameKey(), preset, ...lacks ? driverKeys(store, driver) : []]}],
        save: changes => addDevice(store, {...config, ...changes}),
    });

    return {
        element: h('div', 'found stack', about, form),
        show: ({summary, identity, sample}) => patch(about,
            h('div', '', h('strong', '', capitalised(summary)),
              h('p', 'note', Object.entries({driver, address: config.address, ...identity})
                  .filter(([, value]) => value).map(([key, value]) => `${words(key)}: ${value}`)
                  .join(' · '))),
            sample && firstReadings(sample),
            lacks && callout('warning', capitalised(lacks))),
    };
}

/** @type {(name: string) => Child} */
function addedItem(name) {
    const device = daemon.devices.get(name);

    return device && item(name, h('a', {href: deviceLink(name)}, name),
        [device.driver, isLive(device) && ` · ${quantity(device.last_sample?.pack_v, 'V', 2)}`],
        h('span', 'badges', stateBadge(device), statusBadges(device)));
}

/**
 * A port that the daemon itself uses, for a device or a probe, has none.
 * @type {(port: Port) => string | null}
 */
function obstacle({link, probe}) {
    if (!link || link.devices.length > 0 || probe?.state === 'running' ||
        ['free', 'up'].includes(link.state))
        return null;
    return capitalised(link.state) + (link.holder ? ` by ${link.holder}` : '');
}

/** @type {(port: Port) => boolean} */
const isBlocked = port => obstacle(port) !== null;

/** @type {(port: Port, look: () => void) => Child} */
function portActions(port, look) {
    const {address, link, probe} = port;
    const isTaken = isBlocked(port) || link?.medium === 'bytes' && link.devices.length > 0;
    const end = () => reported(endProbe(address));

    if (probe?.state === 'running')
        return button('Stop', end);
    return [!isTaken && button(probe ? 'Look again' : 'Look for batteries', look,
                               {symbol: 'search', look: probe ? '' : 'primary'}),
            !link && button('Dismiss', end)];
}

/** @type {(probe: Probe | undefined) => Child} */
const probeNews = probe => probe?.state === 'running'
    ? [h('progress', {'aria-label': 'Looking'}),
       h('p', 'note', `${capitalised(probe.progress ?? 'looking')}…`)]
    : probe?.error && callout('warning', 'No battery was found', capitalised(probe.error));

/** @type {(store: SettingsStore, port: Port) => KeptPart<Port>} */
function portPart(store, {address}) {
    const [heading, added, boards] = [h('div'), h('div', 'added'), h('div', 'stack')];
    const [news, problem] = [h('div', 'stack tight'), h('div', {role: 'alert'})];
    const showBoards = keptParts(boards, (/** @type {Board} */ {config}) => JSON.stringify(config),
                                 board => boardPart(store, board));

    function look() {
        patch(problem);
        startProbe({link: address}).catch(error => patch(problem, failure(error)));
    }

    /** @param {Port} port */
    function show(port) {
        const {link, probe} = port;
        const names = [...link?.devices ?? [], ...probe?.boards.flatMap(b => b.device ?? []) ?? []];

        patch(heading, item(address, capitalised(link?.description ?? '') || address,
            [link?.description && address, obstacle(port)].filter(Boolean).join(' · '),
            portActions(port, look)));
        patch(news, probeNews(probe));
        patch(added, [...new Set(names)].map(addedItem));
        showBoards(probe?.boards.filter(board => !board.device) ?? []);
    }

    return {element: h('section', 'card port', heading, problem, news, added, boards), show};
}

/** @type {(discovery: Discovery) => Port[]} */
const portsOf = ({links, probes}) =>
    [...new Set([...links, ...probes].map(({link}) => link))].map(address => ({
        address,
        link: links.find(({link}) => link === address),
        probe: probes.find(({link}) => link === address),
    }));

/** @type {(store: SettingsStore) => Child} */
export function portList(store) {
    const {signal} = store;
    const [news, list] = [h('div'), h('div', 'stack')];
    const showPorts = keptParts(list, (/** @type {Port} */ {address}) => address,
                                port => portPart(store, port));
    /** @type {Port[]} */
    let ports = [];

    /** @type {(event: string, data: Discovery) => void} */
    function receive(event, data) {
        if (event !== 'discovery')
            return;
        ports = portsOf(data).sort((a, b) => Number(isBlocked(a)) - Number(isBlocked(b)));
        patch(news, ports.every(isBlocked) && empty('No free port',
            'Plug in the battery’s USB or CAN adapter, and it appears here by itself.'));
        showPorts(ports);
    }

    async function follow() {
        const error = await readStream('discovery/stream', signal, receive).catch(apiError);

        if (signal.aborted)
            return;
        patch(news, error && daemon.connection === 'connected' ? failure(error) : null);
        setTimeout(follow, RETRY_MS);
    }

    follow();
    watch(signal, () => showPorts(ports));
    return [news, list];
}
