// From an empty page to watched batteries: the ports, then a bank, then a notification.

import {daemon, hasRole, watch} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {channelsCard} from '../parts/channels.js';
import {askForBank, askForDevice, likelyBank, linkKey} from '../parts/device-keys.js';
import {KeyForm, partition, withSettings} from '../parts/key-form.js';
import {portList, startProbe} from '../parts/ports.js';
import {signInCallout} from '../parts/sign-in.js';
import {button, card, foldedCard} from '../parts/widgets.js';

/** @typedef {import('../lib/settings.js').SettingsStore} SettingsStore */

const PROBE_KEYS = ['address', 'baud', 'bitrate'];

const invitation = () => signInCallout('Sign in to add a battery', [
    'On the computer that runs bmsd, run ', h('code', '', 'sudo bmsctl setup'),
    '. It prints a short code to type here, and a QR code that signs a phone in.',
]);

/** @type {(store: SettingsStore) => HTMLElement} */
const otherLinksCard = store => foldedCard('On the network, or not listed', null, new KeyForm({
    verb: 'Look for batteries there',
    layout: () => [{keys: [linkKey(store)]},
                   {title: 'An unusual address or rate',
                    keys: partition(store.keys.device.link, PROBE_KEYS)[0]}],
    save: startProbe,
    actions: button('Add by hand…', () => askForDevice(store)),
}).element);

/** @type {(store: SettingsStore) => HTMLElement} */
function nextSteps(store) {
    const bank = h('div');
    const steps = h('div', 'stack', bank, channelsCard(store),
        h('div', 'toolbar', h('a', {class: 'button primary', href: '#/'}, 'Show the cells')));

    watch(store.signal, () => {
        const alike = likelyBank(store);

        steps.hidden = store.all('device').length === 0;
        patch(bank, alike.length > 0 && card('Packs in parallel?',
            button('Make a bank', () => askForBank(store)),
            h('p', 'note', `These read the same voltage: ${alike.join(', ')}. A bank shows packs `,
              'in parallel as one battery too, with its own history.')));
    });
    return steps;
}

/** @type {(signal: AbortSignal) => HTMLElement} */
export function setupView(signal) {
    const wasEmpty = daemon.devices.size === 0;

    // Somebody who only looks on while `bmsctl setup` runs is taken to what it has added.
    watch(signal, () => {
        if (wasEmpty && daemon.devices.size > 0 && !hasRole('admin'))
            location.replace('#/');
    });
    return withSettings(invitation(), signal, store => [
        h('p', 'note', 'Nothing is sent to a port until you ask for it. Looking only reads.'),
        portList(store),
        otherLinksCard(store),
        nextSteps(store),
    ]);
}
