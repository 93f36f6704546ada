export { cache } from '../../cache/cache.js';
