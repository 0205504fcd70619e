"""``python -m ckm_agents`` is the ``ckm`` command."""

from .cli import main

if __name__ == "__main__":
    main()
