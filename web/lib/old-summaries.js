// The summaries of format 1 lack the lowest and highest temperature, but have each sensor's.

const SENSOR_CHANNEL = /^(temp\d+|pack_temp)_c$/;

/** The channels to fetch for withTemperatureExtremes(). */
export const SENSOR_CHANNELS = ['temps_c', 'pack_temp_c'];

/** @type {(values: Value[], pick: Math['min']) => number | null} */
function extreme(values, pick) {
    const known = values.flatMap(value => value ?? []);
    return known.length > 0 ? pick(...known) : null;
}

/** @type {(own: Buckets | undefined, sensors: Buckets[], pick: Math['min']) => Buckets} */
function filled(own, sensors, pick) {
    const column = (/** @type {keyof Buckets} */ key) => sensors[0][key].map((_, row) =>
        own?.[key][row] ?? extreme(sensors.map(sensor => sensor[key][row]), pick));
    return {min: column('min'), mean: column('mean'), max: column('max')};
}

/**
 * Where the daemon gives no extremes, the envelope of the sensors stands in.
 * @type {(channels: Record<string, Buckets>) => Record<string, Buckets>}
 */
export function withTemperatureExtremes(channels) {
    const sensors = Object.keys(channels).filter(name => SENSOR_CHANNEL.test(name))
        .map(name => channels[name]);
    if (sensors.length === 0)
        return channels;
    return {...channels,
            lowest_temp_c: filled(channels.lowest_temp_c, sensors, Math.min),
            highest_temp_c: filled(channels.highest_temp_c, sensors, Math.max)};
}
