// The errors that the service specs cannot provoke: those of other versions, and those that an ORM has reworded.
import { expect } from 'chai';
import { isTransient } from '../../lib/index.js';
import { errorWith } from '../support/index.js';

const fromPgBouncer = (message) => errorWith({ code: '08P01', severity: 'FATAL' }, message);
const loginFailing = (why) => `server login has been failing, cached error: ${why} (server_login_retry)`;

describe('the errors of poolers and their servers', () => {
  const transient = [
    fromPgBouncer('client connections exceeded (max_db_client_connections)'),
    fromPgBouncer('client connections exceeded (max_user_client_connections)'),
    fromPgBouncer(loginFailing('the database system is starting up')),
    fromPgBouncer('server shutting down'),
    fromPgBouncer('server conn crashed?'),
    fromPgBouncer('idle transaction timeout'),
    fromPgBouncer('select * from "users" - query_timeout'),
    new Error('Error querying the database: FATAL: no more connections allowed (max_client_conn)'),
    new Error('Error querying the database: FATAL: query_wait_timeout'),
    errorWith(
      { code: 'ER_UNKNOWN_COM_ERROR', sqlState: '08S01' },
      'WSREP has not yet prepared node for application use',
    ),
    errorWith({ code: 'ER_TABLE_DEF_CHANGED' }, 'Table definition has changed, please retry transaction'),
  ];
  const permanent = [
    fromPgBouncer('password authentication failed'),
    fromPgBouncer('unsupported startup parameter: query_timeout'),
    fromPgBouncer('no such database: query timeout'),
    fromPgBouncer(loginFailing('password authentication failed for user "app"')),
    errorWith({ code: '42703' }, 'column "query_wait_timeout" does not exist'),
    new Error('database removed'),
    errorWith({ code: 'ER_UNKNOWN_COM_ERROR', sqlState: '08S01' }, 'Unknown command'),
    errorWith({ errno: 1927 }, 'not from a database'),
  ];

  for (const error of transient) {
    it(`retries "${error.message}"`, () => void expect(isTransient(error)).to.equal(true));
  }
  for (const error of permanent) {
    it(`does not retry "${error.message}"`, () => void expect(isTransient(error)).to.equal(false));
  }
});
