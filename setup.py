from glob import glob
from pathlib import Path
from runpy import run_path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

compiler = run_path('mtl_planner/native/compiler.py')


class BuildLibraries(build_ext):
    """The libraries are no Python modules, so they need neither its headers nor its flags."""

    def run(self) -> None:
        try:
            compiler['build_all'](Path(self.get_ext_fullpath(self.extensions[0].name)).parent)
        except compiler['CompilerError'] as error:
            raise SystemExit(f'error: {error}') from None


setup(
    name='mtl_planner',
    version='0.1.0',
    description='Provably cheapest timed paths for missions in Metric Temporal Logic',
    license='Apache-2.0',
    maintainer='The mtl_planner maintainers',
    maintainer_email='maintainers@mtl-planner.example',
    packages=find_packages(include=['mtl_planner*']),
    ext_modules=[
        Extension(
            'mtl_planner.native.' + compiler['library_name'](source),
            [str(source.relative_to(compiler['PACKAGE'].parent))],
            py_limited_api=True,
        )
        for source in compiler['sources']()
    ],
    cmdclass={'build_ext': BuildLibraries},
    options={'bdist_wheel': {'py_limited_api': 'cp310'}},  # one wheel for every Python from 3.10
    package_data={
        '': ['*.cpp', '*.hpp'],
        'mtl_planner': ['py.typed', 'schemas/*.json'],
        'mtl_planner.bench': ['paper/*.yaml'],
        'mtl_planner.ros': ['quick_discovery.xml'],
        'mtl_planner.console': ['static/*.*', 'static/*/*.*'],
    },
    data_files=[
        ('share/ament_index/resource_index/packages', ['resource/mtl_planner']),
        ('share/mtl_planner', ['package.xml']),
        ('share/mtl_planner/launch', glob('launch/*.launch.py')),
        ('share/mtl_planner/config', glob('config/*.*')),
        ('share/mtl_planner/schemas', glob('mtl_planner/schemas/*.json')),
        ('share/mtl_planner/examples', glob('examples/*.*')),
    ],
    # The floors are what Ubuntu 22.04 ships, so a stock ROS 2 keeps its own.
    install_requires=[
        'numpy>=1.21',
        'scipy>=1.8',
        'PyYAML>=5.4',
        'Pillow>=9.0',
        'matplotlib>=3.5',
        'aiohttp>=3.8.1',
        'typing_extensions>=4.0; python_version < "3.11"',  # highspy imports it undeclared
        # These two have no rosdep key.
        'XStatic-Leaflet>=1.9',
        'highspy>=1.11',
    ],
    extras_require={
        'gurobi': ['gurobipy'],
        'sat': ['z3-solver'],
        'cp-sat': ['ortools>=9.15'],  # the benchmark's baseline; it needs numpy 2
        'pyvrp': ['pyvrp>=0.14.1; python_version >= "3.11"'],
        'ros-wheels': [
            'ros-rclpy==9.1.2',
            'ros-rmw-fastrtps-cpp==9.3.3',
            'ros-nav-msgs==5.5.1',
            'ros-sensor-msgs==5.5.1',
            'ros-std-srvs==5.5.1',
            'ros-visualization-msgs==5.5.1',
            'ros-diagnostic-msgs==5.5.1',
        ],
        'test': ['pytest', 'pytest-xdist', 'hypothesis', 'playwright', 'jsonschema'],
        'lint': ['ruff==0.17.8', 'mypy==2.5.0', 'types-PyYAML'],
    },
    entry_points={
        'console_scripts': [
            'mtl-planner = mtl_planner.entry:command',
            'planner_node = mtl_planner.entry:planner_node',
            'follower_node = mtl_planner.entry:follower_node',
            'sim_node = mtl_planner.entry:sim_node',
            'nav2_driver_node = mtl_planner.entry:nav2_driver_node',
            'console_node = mtl_planner.entry:console_node',
        ],
    },
    python_requires='>=3.10',
    zip_safe=False,
)
