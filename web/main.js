// The page's entry: picks the view that the address names, and keeps the shell around it current.

import {connect, daemon, deviceNamed, loadArchived, on, redraw, watch} from './lib/daemon.js';
import {h, patch, reveal} from './lib/dom.js';
import {currentRoute, deviceLink} from './lib/route.js';
import {toasts} from './parts/dialog.js';
import {daemonBanner, sidebar, soleView, windowTitle} from './parts/shell.js';
import {signInForm, signInFromAddress} from './parts/sign-in.js';
import {card, empty} from './parts/widgets.js';
import {archiveRedirect, devicePage, findTab} from './views/device.js';
import {eventsView} from './views/events.js';
import {overviewView} from './views/overview.js';
import {settingsView} from './views/settings.js';
import {setupView} from './views/setup.js';

const CURRENT_TAB = /** @type {'a'} */ ('a[aria-current]');

const forEver = new AbortController().signal;
const aside = h('aside', 'sidebar');
const banners = h('div', {class: 'daemon-banner', role: 'alert'});
const main = h('main', {tabindex: -1});

/**
 * A page is built anew only when its title changes, which leaves forms as the user has them.
 *
 * @typedef {{title: string, build: (signal: AbortSignal) => Child}} Page
 */

/** @type {(title: string, view: (signal: AbortSignal) => Child) => Page} */
const headed = (title, view) =>
    ({title, build: signal => [h('header', 'heading', h('h1', '', title)), view(signal)]});

const CONNECTING = {title: 'Connecting', build: () => empty('Connecting to the daemon…')};

const gate = () => h('div', 'gate', card('Sign in', null, signInForm()));

/** @type {(route: Route) => Page} */
function pageFor({device: name, view}) {
    if (daemon.connection === 'locked')
        return {title: 'Sign in', build: gate};
    if (!daemon.status)
        return CONNECTING;
    if (name === null && view === 'overview')
        return headed('Overview', overviewView);
    if (name === null && view === 'events')
        return headed('Events', signal => eventsView('', signal));
    if (name === null && view === 'setup')
        return headed('Add a battery', setupView);
    if (name === null && view === 'settings')
        return headed('Settings', settingsView);

    const device = deviceNamed(name ?? '');
    const tab = device && findTab(device, view);
    if (device && tab) {
        const mark = device.state === 'archived' ? ' (archived)' : '';
        return {title: `${device.name}${mark} · ${tab.title}`,
                build: signal => devicePage(device.name, tab, signal)};
    }
    if (!daemon.archived)
        return CONNECTING;
    return headed('Not found', () => {
        loadArchived(); // an import may just have brought it
        return empty('There is no such device or view', h('a', {href: '#/'}, 'Go to the start'));
    });
}

let shown = {title: '', life: new AbortController()};

/** @type {(route: Route) => string | null} */
function redirectFor(route) {
    const device = deviceNamed(route.device ?? '');

    if (device)
        return archiveRedirect(device, route);
    return !route.device && route.view === 'overview' ? soleView() : null;
}

/** @type {(removal: {name: string, renamed_to?: string}) => void} */
function followRename({name, renamed_to: newName}) {
    const {device, view, query} = currentRoute();

    if (newName && device === name)
        location.replace(deviceLink(newName, view, Object.fromEntries(query)));
}

function draw() {
    const route = currentRoute();
    const elsewhere = daemon.status && redirectFor(route);
    if (elsewhere) {
        location.replace(elsewhere);
        return;
    }

    const page = pageFor(route);
    const isNew = page.title !== shown.title;
    if (isNew) {
        const hadFocus = main.contains(document.activeElement);
        shown.life.abort();
        shown = {title: page.title, life: new AbortController()};
        main.replaceChildren(h('div', 'stack', page.build(shown.life.signal)));
        scrollTo(0, 0);
        if (hadFocus)
            (main.querySelector(CURRENT_TAB) ?? main).focus({preventScroll: true});
    }
    patch(aside, sidebar(route));
    if (isNew)
        reveal(aside.querySelector('nav [aria-current]'));
    patch(banners, daemonBanner());
    document.title = windowTitle(page.title);
}

document.body.append(
    h('button', {class: 'button skip', onclick: () => main.focus()}, 'Skip to the content'),
    aside, h('div', 'content', banners, main), toasts);
addEventListener('hashchange', signInFromAddress);
addEventListener('hashchange', draw);
addEventListener('themechange', redraw);
signInFromAddress();
on('removed', forEver, followRename);
watch(forEver, draw);
connect();
