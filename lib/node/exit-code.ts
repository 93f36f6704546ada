/** The exit codes of `sysexits.h`. */
export const ExitCode = Object.freeze({
  /** Success. */
  OK: 0,
  /** The command was used wrongly. */
  USAGE: 64,
  /** The input data is wrong. */
  DATAERR: 65,
  /** An input file is missing or unreadable. */
  NOINPUT: 66,
  /** The user is unknown. */
  NOUSER: 67,
  /** The host is unknown. */
  NOHOST: 68,
  /** A service is unavailable. */
  UNAVAILABLE: 69,
  /** A fault in the program itself. */
  SOFTWARE: 70,
  /** A fault in the operating system. */
  OSERR: 71,
  /** A system file is missing or wrong. */
  OSFILE: 72,
  /** An output file cannot be made. */
  CANTCREAT: 73,
  /** Reading or writing failed. */
  IOERR: 74,
  /** A temporary failure: worth another try later. */
  TEMPFAIL: 75,
  /** The other side broke the protocol. */
  PROTOCOL: 76,
  /** Permission is lacking. */
  NOPERM: 77,
  /** The configuration is wrong. */
  CONFIG: 78,
} as const);
