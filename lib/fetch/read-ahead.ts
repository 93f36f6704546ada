// An error may be kept for long, as in a batch's failures, and its response holds a connection until the body is read.
import { HOUSEKEEPING, Timer } from '../time/timer.js';
import { BodyCopy, hasUnreadBody } from './body-copy.js';

const MAX_BYTES = 2 ** 20;

// A reader that cancels the body frees the connection only once the copy has stopped too, and no event tells of that.
const CHECK_INTERVAL = 50;
const MAX_CHECKS_WITHOUT_DATA = 200;

/** Reads a body of up to 1 MB into memory, where it stays readable. Never rejects. */
export async function readAhead(response: Response): Promise<void> {
  let copy: BodyCopy | undefined;
  let timer: Timer | undefined;
  let checksWithoutData = 0;
  const checkLater = () => {
    timer = new Timer(CHECK_INTERVAL, check, HOUSEKEEPING);
  };
  const check = () => {
    checksWithoutData++;
    if (response.bodyUsed || checksWithoutData >= MAX_CHECKS_WITHOUT_DATA) copy?.stop();
    else checkLater();
  };

  try {
    if (!hasUnreadBody(response) || Number(response.headers.get('content-length')) > MAX_BYTES) return;
    copy = new BodyCopy(response);
    checkLater();
    let bytesRead = 0;
    // The body is used once its owner reads or cancels it, and the owner then sets the pace.
    while (bytesRead <= MAX_BYTES && !response.bodyUsed) {
      const chunk = await copy.read();
      if (chunk === undefined) break;
      bytesRead += chunk.byteLength;
      checksWithoutData = 0;
    }
  } catch {
    // Whoever reads the original meets the same fault.
  } finally {
    timer?.cancel();
    copy?.stop();
  }
}
