// What the daemon sends, as docs/api.md describes it.

type Role = 'none' | 'viewer' | 'operator' | 'admin';
type Severity = 'info' | 'warning' | 'critical';

/** A measured value: null is unknown, and undefined is never reported. */
type Value = number | null | undefined;

interface Session {
    role: Role;
    name: string | null;
    read_only: boolean;
}

interface Status {
    version: string;
    demo: boolean;
    time: string;
    store: {ok: boolean, fault: string | null, set_aside: string | null};
    notify: {name: string, ok: boolean | null, fault: string | null, waiting: number}[];
    heartbeat: {ok: boolean | null, fault: string | null} | null;
}

interface Term {
    name: string;
    label: string;
    unit: string | null;
}

interface Flag {
    name: string;
    severity: Severity;
    meaning: string;
    advice: string;
}

interface Vocabulary {
    readings: Term[];
    lists: Term[];
    flags: Flag[];
    alarms: Flag[];
}

interface Sample {
    device: string;
    time: string;
    cells_v?: (number | null)[];
    temps_c?: (number | null)[];
    balancing?: number[] | null;
    flags?: string[] | null;
    [reading: string]: any;
}

interface Problem {
    device: string;
    kind: 'alarm' | 'notice' | 'finding';
    id: number | null;
    severity: Severity;
    state: 'active' | 'unconfirmed' | 'over';
    message: string;
    advice: string | null;
    since: string | null;
    acknowledged: boolean;
}

interface Device {
    name: string;
    driver: string | null;
    link: string | null;
    medium: 'bytes' | 'can' | null;
    state: 'online' | 'stale' | 'offline' | 'archived';
    paused: boolean;
    simulated?: boolean;
    history?: {from: string, to: string} | null;
    reason: string | null;
    age_s: number | null;
    stale_after_s: number | null;
    last_sample: Sample | null;
    identity: Record<string, string>;
    read_only: boolean;
    has_params: boolean;
    has_sdo: boolean;
    has_registers: boolean;
    listen_only: boolean;
    health: {to: string, findings: Finding[]} | null;
    packs?: {name: string, switched_off: string[]}[];
    commands: {name: string, summary: string}[];
    limits: Record<string, Value>;
    warning_limits: Record<string, Value>;
    layout: {module_cells: number, module_temps: number | null} | null;
    status: {
        level: 'ok' | 'unwatched' | 'warning' | 'unknown' | 'critical',
        alarms: number,
        warnings: number,
        waiting: number,
        unchecked: {severity: 'info' | 'warning', message: string, advice: string | null} | null,
    };
    problems: Problem[];
    switched_off: string[];
    notices: {id: number | null, severity: Severity, message: string}[];
    counters: {
        samples: number,
        rejected: Record<string, number>,
        link: Record<string, number | boolean> | null,
    };
}

interface LogEvent {
    id: number;
    device: string | null;
    kind: string;
    severity: Severity;
    source: string;
    name: string;
    message: string;
    start: string;
    end: string | null;
    acknowledged: string | null;
    acknowledged_by: string | null;
    details: {outcome?: string, cause?: string | null, changes?: Change[], count?: number} | null;
}

interface Param {
    name: string;
    label: string;
    group: string | null;
    unit: string | null;
    value: number | null;
    min: number | null;
    max: number | null;
    step: number | null;
    default: number | null;
    read_only: boolean;
}

interface Params {
    write_state: 'ready' | 'waiting' | 'busy' | 'unavailable';
    reason: string | null;
    age_s: number | null;
    last_read: {time: string, age_s: number | null} | null;
    read_on_request: boolean;
    unsaved: string[];
    params: Param[];
    rules: {id: string, expression: string, why: string}[];
}

interface Change {
    name: string;
    unit: string | null;
    old: number | null;
    new: number;
    read_back?: number | null;
    unsaved?: boolean;
}

interface Violation {
    rule: string;
    values: Record<string, Value>;
    message: string;
}

interface WriteProgress {
    device: string;
    phase: 'reading' | 'waiting' | 'writing' | 'verifying' | 'ended';
    message: string | null;
    remaining_s: number | null;
}

interface Buckets {
    min: (number | null)[];
    mean: (number | null)[];
    max: (number | null)[];
}

interface BucketedHistory {
    from: string;
    to: string;
    bucket_ms: number;
    time_ms: number[];
    channels: Record<string, Buckets>;
    damage: {first: string | null, last: string | null, message: string}[];
}

interface Traffic {
    time: string;
    direction: 'rx' | 'tx';
    data: string;
    id?: number;
    extended?: boolean;
}

interface CellAnalysis {
    cell: number;
    soc_pct: Value;
    soc_sigma_pct: Value;
    capacity_ah: Value;
    soh_pct: Value;
    resistance_mohm: Value;
    load_soh_pct: Value;
}

interface Analysis {
    state: 'live' | 'waiting' | 'off';
    reason: string | null;
    method: string | null;
    model: string | null;
    soc_pct: Value;
    soc_sigma_pct: Value;
    soh_pct: Value;
    soh_sigma_pct: Value;
    rated_ah: Value;
    capacity_ah: Value;
    remaining_ah: Value;
    current_bias_a: Value;
    mean_current_a: Value;
    time_to_empty_s: Value;
    time_to_full_s: Value;
    limit: {cell: number | null, cause: string, message: string} | null;
    cells: CellAnalysis[];
}

interface Finding {
    device?: string;
    cell: number;
    cause: 'capacity' | 'resistance' | 'leak' | 'imbalance' | 'sensor';
    severity: Severity;
    since: string;
    message: string;
    advice: string;
    evidence?: {
        title: string,
        x_name: 'time' | 'charge_ah',
        y_name: 'voltage_v' | 'resistance_mohm' | 'charge_pct' | 'bled_h' | 'readings',
        x: (number | string)[],
        cell: (number | null)[],
        typical: (number | null)[],
    };
}

interface CellHealth {
    cell: number;
    capacity_ah: Value;
    capacity_pct: Value;
    resistance_mohm: Value;
    leak_pct_month: Value;
    short_of_full_ah: Value;
    trend: Record<'capacity_pct' | 'resistance_mohm' | 'charge_pct', (number | null)[]>;
}

interface CapacityTrend {
    new_ah: Value;
    ah_per_year: Value;
    sigma_ah_per_year: Value;
    reaches_80_pct: string | null;
    reaches_80_pct_earliest: string | null;
    reaches_80_pct_latest: string | null;
    tests: {time: string, capacity_ah: number, sigma_ah: number}[];
}

interface PackHealth {
    verdict: 'sound' | 'attention' | 'unknown';
    to: string | null;
    days: number;
    capacity_ah: Value;
    capacity_sigma_ah: Value;
    capacity_trend: CapacityTrend;
    findings: Finding[];
    not_checked: {device?: string, cause: string, reason: string}[];
    trend_times: string[];
    cells: CellHealth[];
    packs?: {device: string, verdict: PackHealth['verdict'], capacity_ah: Value}[];
    damage?: {message: string}[];
}

interface Run {
    kind: 'charge' | 'discharge' | 'rest' | 'gap';
    start: string;
    end: string;
    duration_s: number;
    [figure: string]: any;
}

interface EnergyPeriod {
    start: string;
    charged_kwh: Value;
    discharged_kwh: Value;
    charged_ah: Value;
    discharged_ah: Value;
    coverage_pct: number;
    estimated_pct: number;
}

interface RunReport {
    from: string;
    to: string;
    runs: Run[];
    totals: Record<string, Value>;
    coverage_pct: number;
    left_out: {
        cause: 'no_history' | 'retention' | 'gap' | 'unlisted',
        start: string,
        end: string,
        message: string,
    }[];
    capacity: {
        time: string,
        capacity_ah: number,
        basis: 'soc' | 'voltage',
        start_v: Value,
        end_v: Value,
    }[];
}

interface Import {
    id: number;
    time: string;
    source: string | null;
    by: string | null;
    samples: number;
    from: string | null;
    to: string | null;
}

interface Token {
    name: string;
    role: Role;
    created: string;
    token?: string;
}

interface SignInCode {
    code: string;
    expires: string;
    urls: string[];
    network: boolean;
    tls: boolean;
}

interface NotifyTest {
    name: string;
    delivered: boolean;
    answer: string;
}

interface Section {
    kind: string;
    name: string;
    source: 'settings' | 'file' | 'flag';
    values: Record<string, string>;
    secrets: string[];
    server: string | null;
    fixed: Record<string, string>;
    problem: string | null;
}

interface Settings {
    file: string | null;
    url: string | null;
    tls: boolean;
    sections: Section[];
    files: {name: string, bytes: number, used_by: string[]}[];
}

interface SettingKey {
    name: string;
    value: string | null;
    help: string | null;
    choices: string[] | null;
    secret: boolean;
    file: boolean;
    kinds: string[] | null;
}

interface SettingKeys {
    drivers: {name: string, summary: string, keys: SettingKey[]}[];
    device: Record<'link' | 'general' | 'alarms' | 'estimator', SettingKey[]>;
    presets: {name: string, limits: Record<string, number>}[];
    sections: Record<string, SettingKey[]>;
}

interface Probe {
    link: string;
    state: 'running' | 'done' | 'failed' | 'stopped';
    progress: string | null;
    error: string | null;
    boards: {
        name: string,
        driver: string,
        summary: string,
        config: Record<string, string>,
        lacks: string | null,
        device: string | null,
        identity: Record<string, string>,
        sample: Sample | null,
        chemistry: {preset: string | null, reason: string},
    }[];
}

interface Discovery {
    links: {
        link: string,
        medium: 'bytes' | 'can',
        description: string | null,
        state: string,
        holder: string | null,
        devices: string[],
    }[];
    probes: Probe[];
}
