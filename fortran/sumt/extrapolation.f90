!> Lagrange extrapolation along the trajectory of minimizers (Fiacco and McCormick 1968).
module pysumt_extrapolation
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: trajectory_type

    integer, parameter :: capacity = 3

    type :: trajectory_type
        integer :: points = 0
        real(dp), private :: levels(capacity) = 0
        real(dp), allocatable, private :: values(:, :)  !! the newest first
    contains
        procedure, non_overridable :: add, estimate
    end type trajectory_type

contains

    pure subroutine add(self, level, values)
        class(trajectory_type), intent(inout) :: self
        real(dp), intent(in) :: level, values(:)

        if (.not. allocated(self%values)) allocate (self%values(size(values), capacity), source=0.0_dp)
        self%levels = [level, self%levels(:capacity - 1)]
        self%values(:, 2:) = self%values(:, :capacity - 1)
        self%values(:, 1) = values
        self%points = min(self%points + 1, capacity)
    end subroutine add

    !> The polynomial through the newest `points` minimizers, at another level.
    pure function estimate(self, level, points) result(values)
        class(trajectory_type), intent(in) :: self
        real(dp), intent(in) :: level
        integer, intent(in) :: points
        real(dp) :: values(size(self%values, 1)), weight
        integer :: i, j

        values = self%values(:, 1)
        do i = 2, points
            weight = 1
            do j = 1, points
                if (j /= i) weight = weight*(level - self%levels(j))/(self%levels(i) - self%levels(j))
            end do
            values = values + weight*(self%values(:, i) - self%values(:, 1))
        end do
    end function estimate

end module pysumt_extrapolation
