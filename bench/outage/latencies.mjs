// How the time of an answer varies. A shape gives it as a multiple of the median: one `draw` of it, its `mean`, and
// the `longest` that all but 3 in 100,000 stay under. `spread`, from 0 to about 1, says how widely.

const normal = (random) => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());

export const SHAPES = {
  'log-normal': (spread) => ({
    draw: (random) => Math.exp(spread * normal(random)),
    mean: Math.exp(spread ** 2 / 2),
    longest: Math.exp(4 * spread),
  }),
  uniform(spread) {
    const reach = Math.min(0.95, 2 * spread);
    return { draw: (random) => 1 + reach * (2 * random() - 1), mean: 1, longest: 1 + reach };
  },
  'one in ten slow'(spread) {
    const slow = 1 + 20 * spread;
    return {
      draw: (random) => (random() < 0.1 ? slow : 1) * (0.8 + 0.4 * random()),
      mean: 0.9 + 0.1 * slow,
      longest: 1.2 * slow,
    };
  },
};

export const meanLatency = ({ median, shape, spread }) => median * SHAPES[shape](spread).mean;
