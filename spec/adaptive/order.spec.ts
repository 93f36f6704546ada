import { expect } from 'chai';
import { Order } from '../../lib/adaptive/order.js';

describe('the order of a backlog', () => {
  let time = 0;

  function after({ wasted = 0, used = 0 }) {
    const order = new Order();
    order.takeTurn();
    for (let turn = 0; turn < wasted; turn++) order.abandoned(time, (time += 10));
    for (let turn = 0; turn < used; turn++) order.used();
    return order;
  }

  it('is newest first after three wasted turns, until nobody waits', () => {
    expect(after({ wasted: 2 }).isNewestFirst).to.equal(false);
    const order = after({ wasted: 3 });
    expect(order.isNewestFirst).to.equal(true);
    order.drained();
    expect(order.isNewestFirst).to.equal(false);
  });

  it('counts attempts that were cancelled together as one', () => {
    const order = after({ wasted: 1 });
    for (let attempt = 0; attempt < 10; attempt++) order.abandoned(time, time + 10);
    expect(order.isNewestFirst).to.equal(false);
  });

  it('forgives a wasted turn for every ten that are used, and remembers no more than six', () => {
    expect(after({ wasted: 4, used: 9 }).isNewestFirst).to.equal(true);
    expect(after({ wasted: 4, used: 11 }).isNewestFirst).to.equal(false);
    expect(after({ wasted: 100, used: 29 }).isNewestFirst).to.equal(true);
    expect(after({ wasted: 100, used: 31 }).isNewestFirst).to.equal(false);
  });

  it('saves up no credit from used turns', () => {
    const order = after({ used: 1000 });
    for (let turn = 0; turn < 3; turn++) order.abandoned(time, (time += 10));
    expect(order.isNewestFirst).to.equal(true);
  });

  it('still gives the oldest one turn in 50', () => {
    const order = after({ wasted: 3 });
    const turns = Array.from({ length: 200 }, () => (order.takeTurn(), order.isNewestFirst));
    expect(turns.filter((isNewest) => !isNewest)).to.have.length(4);
  });
});
