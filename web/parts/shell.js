// What surrounds every view: the navigation, the daemon's banners and the window's title.

import {daemon, isLive, redraw, stateOf} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {capitalised, counted, duration, quantity} from '../lib/format.js';
import {icon} from '../lib/icons.js';
import {deviceLink, openingLink} from '../lib/route.js';
import {otherTheme, switchTheme} from '../lib/theme.js';
import {chargeOf} from './charge.js';
import {askToSignIn, signOut} from './sign-in.js';
import {LEVELS, STATES, banner} from './status.js';
import {button} from './widgets.js';

/** @type {(href: string, current: boolean, ...content: Child[]) => HTMLElement} */
export const navLink = (href, current, ...content) =>
    h('a', {href, 'aria-current': current && 'page', 'data-key': href}, content);

/** @type {(device: Device, route: Route) => HTMLElement} */
function deviceEntry(device, route) {
    const {tone, symbol, text} =
        isLive(device) ? LEVELS[device.status.level] : STATES[stateOf(device)];
    const note = isLive(device) ? quantity(chargeOf(device.last_sample), '%', 0) : text;

    return navLink(openingLink(device), route.device === device.name,
        h('span', {'class': `tinted ${tone}`, 'role': 'img', 'aria-label': text, 'title': text},
          icon(symbol)),
        h('span', 'name', device.name),
        device.state !== 'archived' && h('span', 'note', note));
}

/** Where the page opens when there is nothing to give an overview of. */
export function soleView() {
    const [first, second] = daemon.devices.keys();

    if (first)
        return second ? null : deviceLink(first);
    return daemon.archived?.size === 0 ? '#/setup' : null;
}

function account() {
    const {name, role} = daemon.session;

    if (daemon.connection === 'locked')
        return null;
    if (!name)
        return button('Sign in', () => askToSignIn(), {symbol: 'lock', look: 'plain'});
    return [button('Sign out', signOut, {symbol: 'leave', look: 'plain'}),
            h('p', 'note account', `${name} (${role})`)];
}

/** @type {(route: Route) => Child} */
export function sidebar(route) {
    const {devices, archived, status} = daemon;
    const isAt = (/** @type {string} */ view) => !route.device && route.view === view;

    return [
        h('a', {class: 'brand', href: '#/'}, 'bmsd',
          status?.demo && h('span', {class: 'badge', title: 'The boards are emulated'}, 'Demo')),
        h('nav', {'aria-label': 'Main'}, daemon.connection !== 'locked' && [
            !soleView() && navLink('#/', isAt('overview'), icon('overview'), 'Overview'),
            devices.size === 0 && navLink('#/setup', isAt('setup'), icon('plus'), 'Add a battery'),
            navLink('#/events', isAt('events'), icon('bell'), 'Events'),
            devices.size > 0 && h('h2', '', 'Devices'),
            [...devices.values()].map(device => deviceEntry(device, route)),
            archived?.size ? h('h2', '', 'Archived') : null,
            [...archived?.values() ?? []].map(device => deviceEntry(device, route)),
        ]),
        h('footer', '',
          daemon.connection !== 'locked' &&
              h('a', {'class': 'button plain', 'href': '#/settings',
                      'aria-current': isAt('settings') && 'page'},
                icon('settings'), h('span', '', 'Settings')),
          button(`${capitalised(otherTheme())} theme`, switchTheme,
                 {symbol: 'theme', look: 'plain'}),
          account(),
          status && h('p', 'note', `Version ${status.version}`)),
    ];
}

/** @type {(store: Status['store']) => Child} */
const storeBanners = ({ok, fault, set_aside: setAside}) => [
    !ok && banner('critical', 'critical', 'Samples are not being stored', capitalised(fault ?? '')),
    setAside && banner('critical', 'critical', 'The database was damaged',
        `Recording goes on in a new one. The earlier history is in ${setAside}, and ` +
        '“bmsctl repair” saves what is intact. This notice stays until that file is removed.'),
];

/** @type {(status: Status) => Child} */
const notifyBanners = ({notify, heartbeat}) => [
    notify.filter(({ok}) => ok === false).map(({name, fault, waiting}) =>
        banner('warning', 'bell', `Notifications to ${name} are failing`,
               [fault, waiting > 0 && ` (${counted(waiting, 'message')} waiting)`])),
    heartbeat?.ok === false &&
        banner('warning', 'bell', 'The heartbeat is failing', heartbeat.fault),
];

/** @type {(refusal: import('../lib/api.js').ApiError) => HTMLElement} */
const refusalBanner = ({status, message}) => status === 429
    ? banner('critical', 'lock', 'Signing in is slowed',
             'Too many wrong codes or tokens came from this address. Nothing on this page is ' +
             'live until the daemon takes this one again, which the page tries by itself.')
    : banner('critical', 'lock', 'The daemon refuses this page',
             `${capitalised(message)}. Nothing on this page is live.`);

function revokedBanner() {
    const dismiss = () => {
        daemon.revoked = false;
        redraw();
    };
    return daemon.revoked && banner('warning', 'lock', 'You are signed out',
        'This browser’s token was revoked, or is no longer valid.', button('Dismiss', dismiss));
}

/** @returns {Child} */
export function daemonBanner() {
    if (daemon.connection === 'lost' && daemon.refusal)
        return refusalBanner(daemon.refusal);
    if (daemon.connection === 'lost') {
        // A screen reader would repeat the whole banner with every second.
        const silence = h('span', {'aria-hidden': 'true'},
                          ` Last heard ${duration((Date.now() - daemon.heardAt) / 1000)} ago.`);
        return banner('critical', 'offline', 'Connection to the daemon lost',
                      ['Nothing on this page is live. Reconnecting by itself.', silence]);
    }
    return [daemon.status && [storeBanners(daemon.status.store), notifyBanners(daemon.status)],
            revokedBanner()];
}

/**
 * Trouble comes first, so that it shows on a tab in the background.
 * @type {(place: string) => string}
 */
export function windowTitle(place) {
    const devices = [...daemon.devices.values()];
    const alarmed = devices.find(device => device.status.level === 'critical');
    const silent = devices.find(device => device.state !== 'online' && !device.paused);
    const trouble = daemon.connection === 'lost' && (daemon.refusal ? 'Not live' : 'Daemon lost') ||
        alarmed && `Alarm on ${alarmed.name}` ||
        silent && `${silent.name} is ${silent.state}`;

    return [trouble && `⚠ ${trouble}`, place, 'bmsd'].filter(Boolean).join(' · ');
}
