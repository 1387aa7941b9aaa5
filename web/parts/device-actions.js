// Pausing, renaming and removing a device.

import {apiError, devicePath, request} from '../lib/api.js';
import {loadArchived} from '../lib/daemon.js';
import {h} from '../lib/dom.js';
import {deviceLink} from '../lib/route.js';
import {confirmed, reported, showDialog, toast} from './dialog.js';
import {KeyForm, nameKey} from './key-form.js';
import {obtainRole} from './sign-in.js';
import {button, failure, form} from './widgets.js';

/** @type {(name: string, paused: boolean) => Promise<void>} */
export async function setPaused(name, paused) {
    const text = 'Nothing is read from it, and no alarm can be raised, until you resume it.';

    if (await obtainRole('admin') && (!paused || await confirmed(`Pause ${name}?`, text, 'Pause')))
        await reported(request(devicePath(name), {method: 'PATCH', body: {paused}}));
}

/** @type {(name: string, newName: string) => Promise<void>} */
async function rename(name, newName) {
    const send = (/** @type {object} */ more) =>
        request(devicePath(name), {method: 'PATCH', body: {name: newName, ...more}});

    try {
        await send({});
    } catch (error) {
        const {status, message} = apiError(error);
        const text = `${newName} has a history already. The two cannot be parted again.`;

        if (status !== 409 || !message.includes('merge') ||
            !await confirmed('Merge the histories?', text, 'Merge'))
            throw error;
        await send({merge: true});
    }
    await loadArchived();
    location.replace(deviceLink(newName, 'settings'));
}

/** @type {(name: string) => void} */
export const askToRename = name => showDialog(`Rename ${name}`, close => new KeyForm({
    close,
    verb: 'Rename',
    suggested: {name},
    layout: () => [{keys: [nameKey('Its history, events and Home Assistant’s entities follow')]}],
    save: async changes => changes.name === name || rename(name, String(changes.name)),
}).element);

/** @type {(name: string, purge: boolean) => Promise<void>} */
async function remove(name, purge) {
    await request(devicePath(name), {method: 'DELETE', query: {purge: purge ? 1 : null}});
    await loadArchived();
    toast('ok', purge ? `Deleted ${name} and its history` : `Removed ${name}; its history stays`);
    location.replace('#/settings');
}

/** @type {(name: string) => void} */
export const askToRemove = name => showDialog(`Remove ${name}?`, close => {
    const purge = h('input', {type: 'checkbox', name: 'purge'});
    const problem = h('div', {role: 'alert'});
    const submit = () => remove(name, purge.checked)
        .then(close, error => problem.replaceChildren(failure(error)));

    return form(submit, 'stack',
        h('p', '', 'It is no longer watched. Its history stays, under Archived.'),
        h('label', 'check', purge, 'Delete its history and events too, for good'),
        problem,
        h('footer', '', button('Cancel', close), h('button', 'button danger', 'Remove')));
});

/** @type {(name: string) => Promise<void>} */
export async function askToPurge(name) {
    if (await confirmed(`Delete ${name}?`, 'Its history and events go for good.', 'Delete'))
        await reported(remove(name, true));
}
