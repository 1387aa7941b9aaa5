// What the page knows of the daemon, kept current by its stream.

import {apiError, readStream, request} from './api.js';
import {coalesced, latestOnly} from './tasks.js';
import {forgetToken, onTokenChange, savedToken} from './token.js';

const SILENCE_MS = 5000; // the daemon speaks every 2 s
const RETRY_MS = 1000;
const RETRY_MAX_MS = 5000;
const REDRAW_MS = 100;

/** @type {Role[]} */
const ROLES = ['none', 'viewer', 'operator', 'admin'];

export const daemon = {
    /** @type {'connecting' | 'connected' | 'lost' | 'locked'} */
    connection: 'connecting',
    /**
     * Why the connection is lost, if the daemon itself turned it down.
     * @type {import('./api.js').ApiError | null}
     */
    refusal: null,
    /** Whether the daemon has stopped taking the token that this browser was signed in with. */
    revoked: false,
    /** When the daemon last spoke, by the browser's clock. */
    heardAt: Date.now(),
    /** How far the daemon's clock is ahead of the browser's. */
    clockOffset: 0,
    /** @type {Session} */
    session: {role: 'none', name: null, read_only: false},
    /** @type {Status | null} */
    status: null,
    /** @type {Vocabulary} */
    vocabulary: {readings: [], lists: [], flags: [], alarms: []},
    /** @type {Map<string, Device>} */
    devices: new Map(),
    /**
     * Those that are only in the database; null until the daemon has said.
     * @type {Map<string, Device> | null}
     */
    archived: null,
};

/**
 * When each device's last sample came, by the browser's clock.
 * @type {Map<string, number>}
 */
const sampledAt = new Map();
const bus = new EventTarget();
const nextArchiveRequest = latestOnly(new AbortController().signal);
const loadArchivedSoon = coalesced(RETRY_MS, loadArchived);
let attempt = new AbortController();
let attemptToken = savedToken();

/** @type {(name: string, detail?: unknown) => void} */
const emit = (name, detail) => void bus.dispatchEvent(new CustomEvent(name, {detail}));

export const redraw = coalesced(REDRAW_MS, () => emit('change'));

/**
 * Listens to the stream's events by their names. Before `connected`, some may have been missed.
 * @type {(name: string, signal: AbortSignal, listener: (data: any) => void) => void}
 */
export function on(name, signal, listener) {
    bus.addEventListener(name, event => listener(/** @type {CustomEvent} */ (event).detail),
                         {signal});
}

/**
 * Draws now, after every change and once a second.
 * @type {(signal: AbortSignal, draw: () => void) => void}
 */
export function watch(signal, draw) {
    draw();
    on('change', signal, draw);
}

/** @type {(name: string) => Device | undefined} */
export const deviceNamed = name => daemon.devices.get(name) ?? daemon.archived?.get(name);

/** @type {(name: string, signal: AbortSignal, draw: (device: Device) => void) => void} */
export function watchDevice(name, signal, draw) {
    watch(signal, () => {
        const device = deviceNamed(name);
        if (device)
            draw(device);
    });
}

/** The time by the daemon's clock, which is the one that history goes by. */
export const now = () => Date.now() + daemon.clockOffset;

/** @type {(role: Role) => boolean} */
export const hasRole = role => ROLES.indexOf(daemon.session.role) >= ROLES.indexOf(role);

/**
 * The one place that decides whether a device's values are live.
 * @type {(device: Device) => Device['state'] | 'paused' | 'lost'}
 */
export function stateOf({state, paused}) {
    if (state !== 'archived' && daemon.connection !== 'connected')
        return 'lost';
    return paused ? 'paused' : state;
}

/** @type {(device: Device) => boolean} */
export const isLive = device => stateOf(device) === 'online';

/**
 * Seconds since the last sample.
 * @type {(device: Device) => number | null}
 */
export function ageOf(device) {
    const time = sampledAt.get(device.name);
    return time === undefined ? null : (Date.now() - time) / 1000;
}

/** @type {(device: Device) => void} */
function setDevice(device) {
    daemon.devices.set(device.name, device);
    daemon.archived?.delete(device.name);
    if (device.age_s == null)
        sampledAt.delete(device.name);
    else
        sampledAt.set(device.name, Date.now() - device.age_s * 1000);
}

/** Archived devices are not on the stream. A database that fails must not hold up the live ones. */
export async function loadArchived() {
    const signal = nextArchiveRequest();

    try {
        /** @type {Device[]} */
        const all = await request('devices', {query: {archived: 1}, signal});
        daemon.archived = new Map(all
            .filter(({name, state}) => state === 'archived' && !daemon.devices.has(name))
            .map(device => [device.name, device]));
    } catch {
        if (!signal.aborted)
            daemon.archived ??= new Map();
    }
    redraw();
}

/** @type {(name: string, data: any) => void} */
function receive(name, data) {
    daemon.heardAt = Date.now();
    if (name === 'device') {
        setDevice(data);
    } else if (name === 'removed') {
        daemon.devices.delete(data.name);
        loadArchived();
    } else if (name === 'event' && data.kind === 'system') {
        loadArchivedSoon();
    } else if (name === 'status') {
        daemon.status = data;
        daemon.clockOffset = Date.parse(data.time) - Date.now();
    } else if (name === 'sample') {
        const device = daemon.devices.get(data.device);
        if (device)
            setDevice({...device, last_sample: data, age_s: 0});
    }
    emit(name, data);
    redraw();
}

/**
 * A token that the daemon no longer knows is dropped.
 * @type {(signal: AbortSignal) => Promise<Session>}
 */
async function fetchSession(signal) {
    const token = savedToken();

    try {
        return await request('session', {signal, token});
    } catch (error) {
        if (apiError(error).status !== 401 || !token)
            throw error;
        forgetToken(token);
        daemon.revoked = true;
        return fetchSession(signal);
    }
}

/** @type {(signal: AbortSignal) => Promise<void>} */
async function follow(signal) {
    daemon.session = await fetchSession(signal);
    if (!hasRole('viewer')) {
        daemon.connection = 'locked';
        daemon.status = daemon.archived = null;
        daemon.devices.clear();
        return;
    }

    // The stream lists the devices too, but does not say when the list is complete.
    const [vocabulary, devices] =
        await Promise.all([request('vocabulary', {signal}), request('devices', {signal})]);
    daemon.vocabulary = vocabulary;
    daemon.devices.clear();
    devices.forEach(setDevice);
    loadArchived();
    try {
        await readStream('stream', signal, receive, () => {
            daemon.connection = 'connected';
            emit('connected');
        });
    } finally {
        // The daemon also ends the stream of a token that is revoked, and is not lost then.
        if (savedToken() && !signal.aborted)
            await fetchSession(signal);
    }
}

/** Connects, or connects anew with another token, and keeps trying for ever. */
export async function connect(retryMs = RETRY_MS) {
    attempt.abort();
    attemptToken = savedToken();
    const mine = attempt = new AbortController();
    const started = Date.now();

    // By the wall clock, since timers stand still while a laptop sleeps.
    const watchdog = setInterval(() => {
        if (Date.now() - Math.max(started, daemon.heardAt) > SILENCE_MS)
            mine.abort();
    }, 500);
    const error = await follow(mine.signal).catch(apiError).finally(() => clearInterval(watchdog));
    if (attempt !== mine)
        return;

    redraw();
    if (daemon.connection === 'locked' && !hasRole('viewer') && !error)
        return;
    if (savedToken() !== attemptToken) {
        connect();
        return;
    }

    const delay = daemon.connection === 'connected' ? RETRY_MS : retryMs;
    daemon.connection = 'lost';
    daemon.refusal = error && error.status >= 400 && error.status < 500 ? error : null;
    setTimeout(() => attempt === mine && connect(Math.min(delay * 1.5, RETRY_MAX_MS)), delay);
}

/** A phone freezes a page that is out of sight, which must not wake with its old values as live. */
function wake() {
    if (document.hidden)
        return;
    if (daemon.connection === 'connected' && Date.now() - daemon.heardAt > SILENCE_MS) {
        daemon.connection = 'connecting';
        connect();
    }
    emit('change');
}

setInterval(redraw, 1000);
addEventListener('resize', redraw);
document.addEventListener('visibilitychange', wake);
onTokenChange(() => savedToken() !== attemptToken && connect());
