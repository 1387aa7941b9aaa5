// Telling a gap in the history from buckets that are merely narrower than the samples are apart.

import {withTemperatureExtremes} from './old-summaries.js';

const ENOUGH_FOR_A_RHYTHM = 10;

/**
 * The median distance between times, or 0 if they are too few to tell.
 * @type {(times: number[]) => number}
 */
function usualSpacing(times) {
    const spacings = times.slice(1).map((time, index) => time - times[index]).sort((a, b) => a - b);
    return spacings.length < ENOUGH_FOR_A_RHYTHM ? 0 : spacings[spacings.length >> 1];
}

/**
 * Leaves out the empty buckets, but for one in each real gap, where the lines break. A gap is a
 * silence that would have made the device stale, and that is long beside the data's own rhythm.
 *
 * @param {BucketedHistory} history
 * @param {number} staleMs
 * @returns {{times: number[], reachMs: number, channels: Record<string, Buckets>}}
 */
export function closeUp({time_ms: times, bucket_ms: bucketMs, channels}, staleMs) {
    const all = Object.entries(channels).filter(([, {mean}]) => mean.some(value => value != null));
    const filled = [...times.keys()].filter(row => all.some(([, {mean}]) => mean[row] != null));
    const usual = Math.max(bucketMs, usualSpacing(filled.map(row => times[row])));
    const longestSilence = Math.max(staleMs, 2 * (usual - bucketMs));

    const rows = filled.flatMap((row, index) => {
        const silence = times[filled[index + 1]] - times[row] - bucketMs;
        return silence > longestSilence ? [row, row + 1] : [row];
    });
    const pick = (/** @type {(number | null)[]} */ values) => rows.map(row => values[row]);

    return {
        times: rows.map(row => times[row]),
        reachMs: usual,
        channels: withTemperatureExtremes(Object.fromEntries(all.map(([name, {min, mean, max}]) =>
            [name, {min: pick(min), mean: pick(mean), max: pick(max)}]))),
    };
}
