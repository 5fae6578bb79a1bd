const SPIN_MS = 0.1;
/** Spinning goes on while at least three spins in four catch a request. */
const SCORE = { hit: 1, miss: -3, most: 12 } as const;
/** Waits to sit out before trying again. Each try that fails doubles them. */
const REST = { least: 4, most: 512 } as const;

/**
 * Whether to keep asking for a request, or to sleep. The next request of a busy program comes within microseconds,
 * and waking takes longer than most answers. But on a crowded machine it comes late, and spinning only takes
 * time from the program that we are waiting for.
 */
export class Spin {
  private score: number = SCORE.most;
  private resting = 0;
  private nextRest: number = REST.least;
  private deadline: number | undefined;

  constructor(private readonly cores: number) {}

  /** Call when no request is waiting. */
  shouldContinue(now: number): boolean {
    if (this.deadline === undefined) {
      if (this.cores < 2 || this.resting-- > 0) return false;
      this.deadline = now + SPIN_MS;
    }
    if (now < this.deadline) return true;
    this.end(SCORE.miss);
    return false;
  }

  /** Call for each request. */
  caught(): void {
    if (this.deadline !== undefined) this.end(SCORE.hit);
  }

  private end(points: number): void {
    this.deadline = undefined;
    this.score = Math.min(SCORE.most, this.score + points);
    if (this.score === SCORE.most) this.nextRest = REST.least;
    if (this.score >= 0) return;
    this.score = 0;
    this.resting = this.nextRest;
    this.nextRest = Math.min(REST.most, this.nextRest * 2);
  }
}
