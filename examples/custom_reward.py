"""Reward fairness instead of the sum rate, with an ordinary Gymnasium wrapper."""

import gymnasium


class WorstLink(gymnasium.Wrapper):
    """The lowest rate, minus a penalty for each UAV whose move is blocked."""

    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = info["rates"].min() - 0.1 * info["blocked"].sum()
        return observation, float(reward), terminated, truncated, info


env = WorstLink(gymnasium.make("ckm_env:ckm_env/Placement-v0", start="hover"))
env.reset(seed=0)
_, reward, _, _, info = env.step(env.action_space.sample())
print(f"worst link {reward:.2f}, sum rate {info['sum_rate']:.2f}")
