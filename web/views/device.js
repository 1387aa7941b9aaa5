// The frame of a device's views: its name, its state and the tabs.

import {watchDevice} from '../lib/daemon.js';
import {h, patch, reveal} from '../lib/dom.js';
import {deviceLink} from '../lib/route.js';
import {navLink} from '../parts/shell.js';
import {stateBadge, stateBanner, statusBadges} from '../parts/status.js';
import {analysisView} from './analysis.js';
import {diagnosticsView} from './diagnostics.js';
import {energyView} from './energy.js';
import {eventsView} from './events.js';
import {historyView} from './history.js';
import {liveView} from './live.js';
import {paramsView} from './params.js';
import {runsView} from './runs.js';

/** @typedef {{path: string, title: string, view: DeviceView, fits?: (d: Device) => boolean}} Tab */

/** @type {Tab[]} */
const TABS = [
    {path: 'live', title: 'Live', view: liveView},
    {path: 'history', title: 'History', view: historyView},
    {path: 'energy', title: 'Energy', view: energyView},
    {path: 'analysis', title: 'Health', view: analysisView},
    {path: 'runs', title: 'Runs', view: runsView},
    {path: 'params', title: 'Parameters', view: paramsView, fits: device => device.has_params},
    {path: 'events', title: 'Events', view: eventsView},
    {path: 'diagnostics', title: 'Diagnostics', view: diagnosticsView},
];

/** @type {(device: Device) => Tab[]} */
const tabsOf = device => TABS.filter(({fits}) => !fits || fits(device));

/** @type {(device: Device, path: string) => Tab | undefined} */
export const findTab = (device, path) => tabsOf(device).find(tab => tab.path === path);

/** @type {(name: string, tab: Tab, signal: AbortSignal) => Child} */
export function devicePage(name, tab, signal) {
    const heading = h('header', 'heading');
    const tabs = h('nav', {'class': 'tabs', 'aria-label': 'Views'});
    const state = h('div', 'state-banner');

    watchDevice(name, signal, device => {
        patch(heading, h('h1', '', name),
              h('span', {class: 'badges', role: 'status'},
                stateBadge(device), statusBadges(device)),
              h('p', 'note', device.driver, device.link && ` on ${device.link}`));
        patch(tabs, tabsOf(device).map(each =>
            navLink(deviceLink(name, each.path), each === tab, each.title)));
        patch(state, stateBanner(device));
    });
    requestAnimationFrame(() => reveal(tabs.querySelector('[aria-current]')));
    return [heading, tabs, state, tab.view(name, signal)];
}
