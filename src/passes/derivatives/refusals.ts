// What cannot be differentiated. The function that the user called puts its name in front of these messages.

export class NotDifferentiable extends Error {}

export function whileLoopError(): NotDifferentiable {
  return new NotDifferentiable(
    'reverse mode cannot go back through a while loop, whose steps are not counted beforehand. Use k.repeat with the ' +
      'most steps that it may take, and k.where to keep a finished state; or k.jvp; or give it a pullback by k.customVjp.',
  );
}

export function bitsError(): NotDifferentiable {
  return new NotDifferentiable(
    'bitcast makes a float from the bits of one that is being differentiated, and bits have no derivative. Call ' +
      'stopGradient() before the first bitcast, or give the function a pullback by k.customVjp.',
  );
}

export function closureError(): NotDifferentiable {
  return new NotDifferentiable(
    'a function from customVjp closes over a tensor that is being differentiated, for which its pullback gives no ' +
      'gradient. Make that tensor a part of its argument, or call stopGradient() on it.',
  );
}

export function depthError(): NotDifferentiable {
  return new NotDifferentiable(
    'a pullback of customVjp calls its own function, and was traced for fewer derivatives than are now taken. ' +
      'Call k.vjp within the functions that are differentiated, and not before them.',
  );
}
