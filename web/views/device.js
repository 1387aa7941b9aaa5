// The frame of a device's views: its name, its state and the tabs.

import {watchDevice} from '../lib/daemon.js';
import {h, patch, reveal} from '../lib/dom.js';
import {deviceLink, openingLink} from '../lib/route.js';
import {navLink} from '../parts/shell.js';
import {origin, stateBadge, stateBanner, statusBadges} from '../parts/status.js';
import {analysisView} from './analysis.js';
import {deviceSettingsView} from './device-settings.js';
import {diagnosticsView} from './diagnostics.js';
import {energyView} from './energy.js';
import {eventsView} from './events.js';
import {historyView} from './history.js';
import {liveView} from './live.js';
import {paramsView} from './params.js';
import {runsView} from './runs.js';

/**
 * @typedef {object} Tab
 * @property {string} path
 * @property {string} title
 * @property {DeviceView} view
 * @property {(device: Device) => boolean} [fits]
 * @property {number} [archiveMs] how much of an archived device's history it opens on
 */

const MONTH_MS = 30 * 86_400_000;

/** @type {(device: Device) => boolean} */
const isRunning = ({state}) => state !== 'archived';

/** @type {Tab[]} */
const TABS = [
    {path: 'live', title: 'Live', view: liveView, fits: isRunning},
    {path: 'history', title: 'History', view: historyView, archiveMs: Infinity},
    {path: 'energy', title: 'Energy', view: energyView},
    {path: 'analysis', title: 'Health', view: analysisView},
    {path: 'runs', title: 'Runs', view: runsView, archiveMs: MONTH_MS},
    {path: 'params', title: 'Parameters', view: paramsView, fits: device => device.has_params},
    {path: 'events', title: 'Events', view: eventsView},
    {path: 'diagnostics', title: 'Diagnostics', view: diagnosticsView, fits: isRunning},
    {path: 'settings', title: 'Settings', view: deviceSettingsView},
];

/** @type {(device: Device) => Tab[]} */
const tabsOf = device => TABS.filter(({fits}) => !fits || fits(device));

/** @type {(device: Device, path: string) => Tab | undefined} */
export const findTab = (device, path) => tabsOf(device).find(tab => tab.path === path);

/**
 * An archived device has no present, so a view that would show it gives way to the stored past.
 * @type {(device: Device, route: Route) => string | null}
 */
export function archiveRedirect(device, {view, query}) {
    if (isRunning(device))
        return null;

    const tab = findTab(device, view);
    if (!tab)
        return openingLink(device);
    if (!tab.archiveMs || !device.history || query.has('from'))
        return null;

    const end = Date.parse(device.history.to) + 1000;
    const start = Math.max(Date.parse(device.history.from), end - tab.archiveMs);
    return deviceLink(device.name, view,
                      {from: new Date(start).toISOString(), to: new Date(end).toISOString()});
}

/** @type {(name: string, tab: Tab, signal: AbortSignal) => Child} */
export function devicePage(name, tab, signal) {
    const heading = h('header', 'heading');
    const tabs = h('nav', {'class': 'tabs', 'aria-label': 'Views'});
    const state = h('div', 'state-banner');

    watchDevice(name, signal, device => {
        patch(heading, h('h1', '', name),
              h('span', {class: 'badges', role: 'status'},
                stateBadge(device), statusBadges(device)),
              h('p', 'note', origin(device)));
        patch(tabs, tabsOf(device).map(each =>
            navLink(deviceLink(name, each.path), each === tab, each.title)));
        patch(state, stateBanner(device));
    });
    requestAnimationFrame(() => reveal(tabs.querySelector('[aria-current]')));
    return [heading, tabs, state, tab.view(name, signal)];
}
