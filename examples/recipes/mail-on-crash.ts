import { hostname } from 'node:os';
import { createTransport } from 'nodemailer';
import { ExitCode, reportUnhandled } from 'steadycall/node';

interface CrashMail {
  /** Such as `smtps://user:password@mail.example.com`. */
  smtpUrl: string;
  from: string;
  to: string;
  logFile: string;
}

/** Writes an unhandled error to a file, mails it, and exits with a code that says "try again later". */
export function mailOnCrash({ smtpUrl, from, to, logFile }: CrashMail): () => void {
  const transport = createTransport(smtpUrl);
  return reportUnhandled({
    logFile,
    exitCode: ExitCode.TEMPFAIL,
    // Only the stack is sent: an HTTP client's error also holds the request, with its credentials.
    notify: (error) =>
      transport.sendMail({
        from,
        to,
        subject: `Crash on ${hostname()}`,
        text: error instanceof Error ? error.stack : String(error),
      }),
  });
}
