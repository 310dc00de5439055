// Grids and plots load lazily, and React 19 holds back whatever has loaded until 300 ms after it began to wait.
// An ordinary update is not held back, so each boundary is updated for as long as it waits.
(() => {
  const POLL_MS = 15;
  const { Suspense, createElement, useEffect, useReducer } = React;
  const Waiting = ({ retry, children }) => {
    useEffect(() => {
      const timer = setInterval(retry, POLL_MS);
      return () => clearInterval(timer);
    }, [retry]);
    return children ?? null;
  };
  React.Suspense = ({ fallback, children }) => {
    const [, retry] = useReducer((count) => count + 1, 0);
    return createElement(Suspense, { fallback: createElement(Waiting, { retry }, fallback) }, children);
  };
})();
