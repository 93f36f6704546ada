import { cache, retriable } from '../../lib/index.js';

export const cached = (remote, policy = {}) =>
  retriable(async (...args) => remote(...args), { cache: cache(), ...policy });
