// Who may sign in: the tokens, and codes that sign another browser in.

import {request} from '../lib/api.js';
import {daemon} from '../lib/daemon.js';
import {h, patch} from '../lib/dom.js';
import {date, shortTime} from '../lib/format.js';
import {confirmed, reported, showDialog} from './dialog.js';
import {KeyForm, nameKey} from './key-form.js';
import {button, callout, failure, foldedCard, item} from './widgets.js';

/** @type {import('./key-field.js').FormKey} */
const ROLE = {
    name: 'role',
    required: true,
    choices: ['viewer', 'operator', 'admin'],
    choiceLabels: {
        viewer: 'Viewer: looks only',
        operator: 'Operator: also acknowledges, and changes boards',
        admin: 'Administrator: everything',
    },
};

/** @type {(title: string, secret: string, ...notes: Child[]) => void} */
const showSecret = (title, secret, ...notes) => showDialog(title, close => h('div', 'stack',
    h('code', 'secret', secret), notes, h('footer', '', button('Done', close))));

/** @type {(code: SignInCode) => void} */
const showCode = ({code, expires, urls, network, tls}) => showSecret('Sign-in code', code,
    h('p', '', `Open ${urls.join(' or ')} there, and type this code. `,
      `It works once, until ${shortTime(expires)}.`),
    !network && callout('info', 'The page can be reached only from this computer',
                        'To open it to the network, run “sudo bmsctl setup”.'),
    network && !tls && callout('warning', 'There is no TLS',
                               'Others on the network could read the code, and the token.'));

/** @type {(token: Token) => void} */
const showToken = ({name, token = ''}) => showSecret(`The token ${name}`, token,
    h('p', '', 'Copy it now. It is not shown again.'));

/**
 * @type {(title: string, keys: import('./key-field.js').FormKey[], path: string,
 *         show: (answer: any) => void) => HTMLElement}
 */
const maker = (title, keys, path, show) => button(`${title}…`, () =>
    showDialog(title, close => new KeyForm({
        close,
        verb: 'Make it',
        suggested: {role: 'viewer'},
        layout: () => [{keys}],
        save: body => request(path, {method: 'POST', body}).then(show),
    }).element));

/** @type {(name: string) => Promise<void>} */
async function revoke(name) {
    const text = name === daemon.session.name ? 'It is the one that you are signed in with.'
                                              : 'Whoever uses it is signed out at once.';

    if (await confirmed(`Revoke ${name}?`, text, 'Revoke'))
        await reported(request(`tokens/${encodeURIComponent(name)}`, {method: 'DELETE'}));
}

/** @type {(token: Token) => HTMLElement} */
const tokenItem = ({name, role, created}) => item(name, name,
    `${role}, made ${date(created)}${name === daemon.session.name ? ' · this browser' : ''}`,
    button('Revoke…', () => revoke(name)));

/** @type {(store: import('../lib/settings.js').SettingsStore) => HTMLElement} */
export function tokensCard(store) {
    const list = h('div');

    store.watch(async () => patch(list, await request('tokens', {signal: store.signal})
        .then(tokens => tokens.map(tokenItem), failure)));
    return foldedCard('Who may sign in', h('span', 'note', 'Codes and tokens'), list,
        h('div', 'toolbar', maker('Code for another browser', [ROLE], 'sign-in-codes', showCode),
          maker('New token', [nameKey('Who or what it is for'), ROLE], 'tokens', showToken)));
}
