import { latencies, SHAPES } from './latencies.mjs';

// A scene of more calls than this would only take longer to play.
const MAX_CALLS = 40_000;

/** Draws the numbers of one scene, and keeps them by name so that the scene can be described. */
export class Draw {
  numbers = {};

  constructor(random) {
    this.random = random;
  }

  /** From `low` to `high`, with each power of ten as likely as the next. */
  between(name, low, high) {
    return (this.numbers[name] = Number((low * (high / low) ** this.random()).toPrecision(3)));
  }

  whole(name, low, high) {
    return (this.numbers[name] = Math.round(this.between(name, low, high)));
  }

  oneOf(name, ...choices) {
    return (this.numbers[name] = choices[Math.floor(this.random() * choices.length)]);
  }

  /**
   * What every scene has. At least `perTimeout` calls come in a timeout, and the median latency is up to the share
   * `slowest` of it. Traffic lasts a minute or until it has made its calls, but at least 20 s and 30 timeouts.
   */
  basics({
    rates = [2, 2000],
    slowest = 0.4,
    spreads = [0.1, 0.5],
    timeouts = [100, 10_000],
    perTimeout = 0,
  } = {}) {
    const timeout = this.whole('timeout', ...timeouts);
    const shortest = Math.max(20_000, 30 * timeout);
    const rate = this.between(
      'rate',
      Math.max(rates[0], (1000 * perTimeout) / timeout),
      Math.min(rates[1], (1000 * MAX_CALLS) / shortest),
    );
    const duration = Math.round(Math.max(shortest, Math.min(60_000, (1000 * MAX_CALLS) / rate)));
    const shape = SHAPES[this.oneOf('shape', ...Object.keys(SHAPES))](this.between('spread', ...spreads));
    // Answers come in time, so that a healthy server is one.
    const most = timeout * Math.min(slowest, 0.95 / shape.longest);
    const median = this.between('latency', Math.max(1, most / 50), most);
    const refusal = this.oneOf('errors', 'fast', 'slow') === 'fast' ? Math.min(median, 5) : median;
    return {
      timeout,
      rate,
      duration: (this.numbers.duration = duration),
      median,
      shape,
      returns: this.oneOf('as', 'thrown', 'returned') === 'returned',
      latency: (random) => latencies(random, median, shape),
      errorLatency: (random) => latencies(random, refusal, shape),
    };
  }

  toString() {
    return Object.entries(this.numbers)
      .map((entry) => entry.join(' '))
      .join(', ');
  }
}
