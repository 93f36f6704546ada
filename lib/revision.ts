/** Grows whenever options change anywhere. What was merged under an earlier revision is merged again. */
export let revision = 0;

export function revise(): void {
  revision++;
}
