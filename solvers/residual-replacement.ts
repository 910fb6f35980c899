/**
 * Conjugate gradients on a stand-in for M keep a residual that drifts from the true one, in proportion to the steps since
 * it was last exact. It is replaced while the drift is still small beside it, so that the recurrence can go on.
 * A residual's power is rᵀ·P·r, for the preconditioner P.
 */
import { addScaled, dot } from "../operators/algebra/vector.js";
import { numbersOf, type SolverState } from "./state.js";

interface Recurrence {
  readonly residual: Float64Array;
  writeResidual(x: Float64Array): Promise<void>;
  precondition(r: Float64Array): Promise<Float64Array>;
  forgetDirection(): void;
}

export interface ResidualReplacement {
  /** The residual has been made exact. */
  reset(): void;
  /** Counts a step from a residual of this power. False once the stand-in has proved too rough. */
  trustsStandIn(power: number): boolean;
  isDue(power: number): boolean;
  /** Returns the true residual's power over the running one's. */
  replace(x: Float64Array): Promise<number>;
}

const USUAL_ERROR = 0.0045;

export interface Pacing {
  /** The drift's power, over that of the last exact residual, at which the stand-in is given up. */
  readonly mostDrift: number;
  /** The residual is replaced when its power is down to this many times the drift's, or after so many steps. */
  readonly headroom: number;
  readonly mostSteps: number;
}

const USUAL_PACING: Pacing = { mostDrift: 3e-3, headroom: 10, mostSteps: 50 };

/** Where a step costs a small part of an exact residual, all that the stand-in can give is taken from it. */
export const BESIDE_A_SKETCH: Pacing = { mostDrift: 0.2, headroom: 0.02, mostSteps: 200 };

export function residualReplacement(
  { residual, writeResidual, precondition, forgetDirection }: Recurrence,
  state: SolverState,
  standInError = USUAL_ERROR,
  { mostDrift, headroom, mostSteps } = USUAL_PACING,
): ResidualReplacement {
  const numbers = numbersOf(state, {
    /** The drift's power over `exactPower`, as it was last measured. */
    drift: standInError ** 2,
    /** Since the residual was last exact, and its power then. */
    inexactSteps: 0,
    exactPower: 0,
  });
  const powerOf = async (r: Float64Array): Promise<number> => dot(r, await precondition(r));
  return {
    reset() {
      numbers.inexactSteps = 0;
    },
    trustsStandIn(power) {
      if (numbers.drift > mostDrift) return false;
      if (numbers.inexactSteps === 0) numbers.exactPower = power;
      numbers.inexactSteps++;
      return true;
    },
    isDue(power) {
      const { inexactSteps, drift, exactPower } = numbers;
      return inexactSteps >= mostSteps || (inexactSteps > 0 && power < headroom * drift * exactPower);
    },
    async replace(x) {
      if (numbers.inexactSteps === 0) return 1;
      const running = residual.slice();
      const before = await powerOf(running);
      await writeResidual(x);
      const drift = await powerOf(addScaled(running, -1, residual));
      numbers.drift = drift / numbers.exactPower;
      numbers.inexactSteps = 0;
      if (drift > before) forgetDirection();
      return (await powerOf(residual)) / before || 1;
    },
  };
}
