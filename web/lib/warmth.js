// The lowest and highest temperature, for the many boards that report only their sensors.

const SENSOR_CHANNEL = /^temp\d+_c$/;

/** The channels that they are worked out from. */
export const SENSOR_CHANNELS = ['temps_c', 'pack_temp_c'];

/** @type {(values: Value[], pick: Math['min']) => number | null} */
function extreme(values, pick) {
    const known = values.flatMap(value => value ?? []);
    return known.length > 0 ? pick(...known) : null;
}

/** @type {(sample: Sample) => Sample} */
export function sampleWithWarmth(sample) {
    const sensors = sample.temps_c ?? ('pack_temp_c' in sample && [sample.pack_temp_c]);
    if (!sensors)
        return sample;
    return {lowest_temp_c: extreme(sensors, Math.min), highest_temp_c: extreme(sensors, Math.max),
            ...sample};
}

/** @type {(sensors: Buckets[], pick: Math['min']) => Buckets} */
function envelope(sensors, pick) {
    const column = (/** @type {keyof Buckets} */ key) =>
        sensors[0][key].map((_, row) => extreme(sensors.map(sensor => sensor[key][row]), pick));
    return {min: column('min'), mean: column('mean'), max: column('max')};
}

/**
 * @param {Record<string, Buckets>} channels those that have values
 * @returns {Record<string, Buckets>}
 */
export function channelsWithWarmth(channels) {
    const names = Object.keys(channels).filter(name => SENSOR_CHANNEL.test(name));
    const sensors = (names.length > 0 ? names : ['pack_temp_c'])
        .flatMap(name => channels[name] ?? []);
    if (sensors.length === 0)
        return channels;
    return {lowest_temp_c: envelope(sensors, Math.min), highest_temp_c: envelope(sensors, Math.max),
            ...channels};
}
